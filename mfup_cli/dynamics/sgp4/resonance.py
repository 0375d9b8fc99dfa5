"""Resonance of 24-hour and 12-hour orbits with the Earth's tesseral field (Hujsak, 1979)."""

from typing import NamedTuple

import numpy as np

from mfup_cli.dynamics.sgp4.mean_orbit import MeanOrbit
from mfup_cli.numerics.functions import Number, where

STEP_MIN = 720.0
_EARTH_RATE_RAD_MIN = 4.37526908801129966e-3

# Strength and phase of the tesseral harmonics, by degree and order.
_Q22, _Q31, _Q33 = 1.7891679e-6, 2.1460748e-6, 2.2123015e-7
_Q32, _Q44, _Q52, _Q54 = 3.7393792e-7, 7.3636953e-9, 1.1428639e-7, 2.1765803e-9
_G22, _G32, _G44, _G52, _G54 = 5.7686396, 0.95240898, 1.8014998, 1.0508330, 4.4108898


class _Term(NamedTuple):
    """dn/dt = 3 n² a^(−degree) · size · sin(of_argp · ω + of_angle · λ − phase), λ the resonant angle."""

    degree: int
    size: Number
    of_argp: int
    of_angle: int
    phase: float


def resonate(
    start: MeanOrbit,
    coasting: MeanOrbit,
    rates: MeanOrbit,
    zonal_argp_rate: Number,
    sidereal_rad: Number,
    t: Number,
    orbits_a_day: int,
    steps: int,
) -> MeanOrbit:
    """`coasting` with its mean motion and anomaly integrated over `steps` whole steps (signed), then to t."""

    def angle_of(orbit: MeanOrbit, earth: Number) -> Number:
        return orbit.anomaly + orbits_a_day * (orbit.node - earth) + (orbit.argp if orbits_a_day == 1 else 0)

    terms = _synchronous(start) if orbits_a_day == 1 else _half_day(start)
    amplitudes = [3 * start.n**2 * (1 / start.a) ** term.degree * term.size for term in terms]
    drift = angle_of(rates, _EARTH_RATE_RAD_MIN) - start.n
    angle, n, now = angle_of(start, sidereal_rad), start.n, 0.0
    whole_step = STEP_MIN if steps > 0 else -STEP_MIN
    for step in [whole_step] * abs(steps) + [t - steps * STEP_MIN]:
        argp, n_rate, n_slope = start.argp + zonal_argp_rate * now, 0.0, 0.0
        for amplitude, term in zip(amplitudes, terms, strict=True):
            phase = term.of_argp * argp + term.of_angle * angle - term.phase
            n_rate += amplitude * np.sin(phase)
            n_slope += amplitude * np.cos(phase) * term.of_angle
        angle_rate = n + drift
        angle = angle + step * (angle_rate + 0.5 * step * n_rate)
        n = n + step * (n_rate + 0.5 * step * n_slope * angle_rate)
        now += step
    lead = angle - angle_of(coasting, sidereal_rad + _EARTH_RATE_RAD_MIN * t)
    return coasting._replace(n=n, anomaly=coasting.anomaly + lead)


def _series(x: Number, *coefficients: float) -> Number:
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


def _synchronous(orbit: MeanOrbit) -> list[_Term]:
    c, s2, e2 = np.cos(orbit.i), np.sin(orbit.i) ** 2, orbit.e**2
    return [
        _Term(3, _Q31 * (0.9375 * s2 * (1 + 3 * c) - 0.75 * (1 + c)) * (1 + 2 * e2), 0, 1, 0.13130908),
        _Term(2, 2 * _Q22 * 0.75 * (1 + c) ** 2 * _series(e2, 1, -2.5, 0.8125), 0, 2, 2 * 2.8843198),
        _Term(3, 3 * _Q33 * 1.875 * (1 + c) ** 3 * _series(e2, 1, -6, 6.60937), 0, 3, 3 * 0.37448087),
    ]


def _half_day(orbit: MeanOrbit) -> list[_Term]:
    """Each size is a strength, an inclination function and a piecewise fit of an eccentricity function."""
    c, s, e = np.cos(orbit.i), np.sin(orbit.i), orbit.e

    def fit(edge: float, below: tuple[float, ...], above: tuple[float, ...]) -> Number:
        return where(e > edge, _series(e, *above), _series(e, *below))

    before_07 = float(np.nextafter(0.7, 0))
    g201 = -0.306 - 0.440 * (e - 0.64)
    g211 = fit(0.65, (3.616, -13.247, 16.29), (-72.099, 331.819, -508.738, 266.724))
    g310 = fit(0.65, (-19.302, 117.39, -228.419, 156.591), (-346.844, 1582.851, -2415.925, 1246.113))
    g322 = fit(0.65, (-18.9068, 109.7927, -214.6334, 146.5816), (-342.585, 1554.908, -2366.899, 1215.972))
    g410 = fit(0.65, (-41.122, 242.694, -471.094, 313.953), (-1052.797, 4758.686, -7193.992, 3651.957))
    g422 = fit(0.65, (-146.407, 841.88, -1629.014, 1083.435), (-3581.69, 16178.11, -24462.77, 12422.52))
    g520 = fit(0.65, (-532.114, 3017.977, -5740.032, 3708.276), (1464.74, -4664.75, 3763.64))
    g520 = where(e > 0.715, _series(e, -5149.66, 29936.92, -54087.36, 31324.56), g520)
    g521 = fit(
        before_07,
        (-822.71072, 4568.6173, -8491.4146, 5337.524),
        (-51752.104, 218913.95, -309468.16, 146349.42),
    )
    g532 = fit(
        before_07, (-853.666, 4690.25, -8624.77, 5341.4), (-40023.88, 170470.89, -242699.48, 115605.82)
    )
    g533 = fit(
        before_07, (-919.2277, 4988.61, -9064.77, 5542.21), (-37995.78, 161616.52, -229838.2, 109377.94)
    )

    f220 = 0.75 * (1 + c) ** 2
    f522 = 9.84375 * s * (s**2 * _series(c, 1, -2, -5) + 0.33333333 * _series(c, -2, 4, 6))
    f523 = s * (4.92187512 * s**2 * _series(c, -2, -4, 10) + 6.56250012 * _series(c, 1, 2, -3))
    return [
        _Term(2, _Q22 * f220 * g201, 2, 1, _G22),
        _Term(2, _Q22 * 1.5 * s**2 * g211, 0, 1, _G22),
        _Term(3, _Q32 * 1.875 * s * _series(c, 1, -2, -3) * g310, 1, 1, _G32),
        _Term(3, _Q32 * -1.875 * s * _series(c, 1, 2, -3) * g322, -1, 1, _G32),
        _Term(4, 2 * _Q44 * 35 * s**2 * f220 * g410, 2, 2, _G44),
        _Term(4, 2 * _Q44 * 39.375 * s**4 * g422, 0, 2, _G44),
        _Term(5, _Q52 * f522 * g520, 1, 1, _G52),
        _Term(5, _Q52 * f523 * g532, -1, 1, _G52),
        _Term(5, 2 * _Q54 * 29.53125 * s * _series(c, 2, -8, -12, 8, 10) * g521, 1, 2, _G54),
        _Term(5, 2 * _Q54 * 29.53125 * s * _series(c, -2, -8, 12, 8, -10) * g533, -1, 2, _G54),
    ]
