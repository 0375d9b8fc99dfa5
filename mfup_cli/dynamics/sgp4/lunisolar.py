"""The pull of the Sun and the Moon on a deep-space orbit (Hujsak, 1979)."""

from typing import NamedTuple

import numpy as np

from mfup_cli.dynamics.sgp4.mean_orbit import MeanOrbit
from mfup_cli.dynamics.sgp4.zonal import plane_axes
from mfup_cli.numerics.functions import Number, Numbers, floor, where, wrapped

_SIN_OBLIQUITY, _COS_OBLIQUITY = 0.39785416, 0.91744867
_NEAR_EQUATOR_RAD = 5.2359877e-2
_LYDDANE_BELOW_RAD = 0.2


class _Body(NamedTuple):
    axes: tuple[Numbers, Numbers]  # towards its perigee, and a quarter turn on
    anomaly: Number
    n: float
    e: float
    strength: float


class _Pull(NamedTuple):
    """Changes to the elements, in the combinations that stay finite on the equator."""

    e: Number
    i: Number
    anomaly: Number
    perigee: Number  # Δω + cos i ΔΩ
    tilt: Number  # sin i ΔΩ


def lunisolar(start: MeanOrbit, jd: Number, t: Number) -> tuple[MeanOrbit, _Pull]:
    """The secular rates, and the periodic terms t minutes after the epoch `jd`."""
    secular = periodic = np.zeros(5, dtype=object)
    for body in _bodies(jd - 2415020.0):
        first, second, mixed, steady = _tide(start, body)
        secular = secular + (first + second + 2 * steady) * body.n
        mean_anomaly = body.anomaly + body.n * t
        true_anomaly = mean_anomaly + 2 * body.e * np.sin(mean_anomaly)
        sine, cosine = np.sin(true_anomaly), np.cos(true_anomaly)
        periodic = periodic + mixed * (sine**2 - 0.5) + (first - second) * (sine * cosine)
        periodic = periodic + steady * (6 * body.e * sine)
    rate = _Pull(*secular)
    from_equator = np.pi / 2 - abs(start.i - np.pi / 2)
    node = where(from_equator < _NEAR_EQUATOR_RAD, 0.0, rate.tilt / np.sin(start.i))
    rates = MeanOrbit(0.0, rate.e, rate.i, node, rate.perigee - np.cos(start.i) * node, rate.anomaly)
    return rates, _Pull(*periodic)


def with_periodics(orbit: MeanOrbit, pull: _Pull) -> MeanOrbit:
    i = orbit.i + pull.i
    sin_i, cos_i = np.sin(i), np.cos(i)
    node = orbit.node - 2 * np.pi * where(orbit.node < 0, -1.0, 1.0) * floor(abs(orbit.node) / (2 * np.pi))
    # Near the equator Lyddane's form moves the pole, since the node itself is ill defined.
    near_equator = i < _LYDDANE_BELOW_RAD
    shift = where(near_equator, wrapped(np.arctan2(pull.tilt, sin_i + pull.i * cos_i)), pull.tilt / sin_i)
    argp = orbit.argp + pull.perigee - cos_i * shift - where(near_equator, pull.i * sin_i * node, 0.0)
    return MeanOrbit(orbit.n, orbit.e + pull.e, i, node + shift, argp, orbit.anomaly + pull.anomaly)


def _bodies(day: Number) -> tuple[_Body, _Body]:
    """The Sun and the Moon on their mean orbits, in days since noon on 1899 December 31."""
    sun_axes = plane_axes(0.0, _SIN_OBLIQUITY, _COS_OBLIQUITY, -0.98088458, 0.1945905)
    sun = _Body(sun_axes, 6.2565837 + 0.017201977 * day, 1.19459e-5, 0.01675, 2.9864797e-6)

    ecliptic_node, perigee = 4.5236020 - 9.2422029e-4 * day, 5.8351514 + 0.0019443680 * day
    sine, cosine = np.sin(ecliptic_node), np.cos(ecliptic_node)
    cos_i = 0.91375164 - 0.03568096 * cosine
    sin_i = np.sqrt(1 - cos_i**2)
    node = np.arcsin(0.089683511 * sine / sin_i)
    between_nodes = np.arctan2(
        _SIN_OBLIQUITY * sine / sin_i, np.cos(node) * cosine + _COS_OBLIQUITY * np.sin(node) * sine
    )
    argp = perigee - ecliptic_node + between_nodes
    moon_axes = plane_axes(node, sin_i, cos_i, np.sin(argp), np.cos(argp))
    return sun, _Body(moon_axes, 4.7199672 + 0.22997150 * day - perigee, 1.5835218e-4, 0.05490, 4.7968065e-7)


def _tide(orbit: MeanOrbit, body: _Body) -> tuple[Number, Number, Number, Number]:
    """The orbit-averaged tide is quadratic in the body's direction. Its parts, each ordered as a _Pull:
    along the body's first axis, along its second, the cross term, and what no direction changes.
    """
    sin_i, cos_i, sin_w, cos_w = np.sin(orbit.i), np.cos(orbit.i), np.sin(orbit.argp), np.cos(orbit.argp)
    sin_node, cos_node = np.sin(orbit.node), np.cos(orbit.node)
    e2 = orbit.e**2
    size, beta = body.strength / orbit.n, np.sqrt(1 - e2)

    def components(axis: Numbers) -> Numbers:
        """Along the node, 90° past it, the pole, the perigee, and 90° past that."""
        node, aside = axis[0] * cos_node + axis[1] * sin_node, axis[1] * cos_node - axis[0] * sin_node
        apex, pole = aside * cos_i + axis[2] * sin_i, axis[2] * cos_i - aside * sin_i
        return node, apex, pole, node * cos_w + apex * sin_w, apex * cos_w - node * sin_w

    def form(u: Numbers, v: Numbers) -> Number:
        node, apex, _, perigee, beyond = u
        apsidal = 12 * perigee * v[3] - 3 * beyond * v[4]
        torque = 3 * size / beta * v[2]
        return np.array(
            _Pull(
                e=-15 * orbit.e * size * beta * perigee * v[4],
                i=torque * (node + e2 * (4 * perigee * cos_w + beyond * sin_w)),
                anomaly=-size * (6 * (node * v[0] + apex * v[1]) + (1 + e2) * apsidal),
                perigee=size * beta * apsidal,
                tilt=torque * (apex + e2 * (4 * perigee * sin_w - beyond * cos_w)),
            ),
            dtype=object,
        )

    p, q = map(components, body.axes)
    steady = np.array(_Pull(0.0, 0.0, size * (7 + 3 * e2), -3 * size * beta, 0.0), dtype=object)
    return form(p, p), form(q, q), form(p, q) + form(q, p), steady
