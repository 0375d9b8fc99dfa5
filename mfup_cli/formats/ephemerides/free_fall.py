"""The path that gravity alone would take from one point of an ephemeris to the next.

An arc solves r'' = g(r, t) with both ends given. It is found by Picard iteration on Chebyshev nodes, after
Bai and Junkins (2011): the acceleration along the last guess, integrated twice, is the next guess.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from mfup_cli.astro.bodies import ephemeris_span, sun_moon_gcrf_km
from mfup_cli.astro.constants import EARTH_MU_KM3_S2, EARTH_RADIUS_KM
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.forces.gravity import (
    MOON_MU_KM3_S2,
    SUN_MU_KM3_S2,
    degree_felt,
    harmonic_table,
    harmonics,
    point_mass,
    third_body,
)
from mfup_cli.formats.ephemerides.axes import Axes
from mfup_cli.numerics.arrays import Floats, Ints

_DEGREE = 70
_NODE_SPACING_S = 20.0  # four nodes to a wave of degree 70 in a low orbit
_NODE_COUNTS = (10, 40)
_PASSES = 40  # each gains a factor of 2 on a quarter of a revolution, the longest step that is no gap
_SETTLED_KM = 1e-8


@dataclass(frozen=True, eq=False)
class Arcs:
    """A arcs, each as a series in a time that runs from -1 to 1."""

    series_km: Floats  # (A, terms, 3)
    steps_s: Floats  # (A,)

    def states(self, arcs: Ints, elapsed_s: Floats) -> tuple[Floats, Floats]:
        """Positions and velocities (Q, 3) on the given arcs (Q,), `elapsed_s` (Q,) after their starts."""
        half_steps_s = self.steps_s[arcs] / 2
        terms = self.series_km.shape[1]
        basis = chebyshev.chebvander(elapsed_s / half_steps_s - 1, terms - 1)
        slopes = basis[:, :-1] @ chebyshev.chebder(np.eye(terms)) / half_steps_s[:, None]
        series = self.series_km[arcs]
        return np.einsum("qk,qkc->qc", basis, series), np.einsum("qk,qkc->qc", slopes, series)


def free_fall(start: Epoch, times_s: Floats, ends_km: Floats) -> Arcs:
    """The arcs that pass through the GCRF positions `ends_km` (A, 2, 3) at `times_s` (A, 2)."""
    steps_s = times_s[:, 1] - times_s[:, 0]
    count = int(np.clip(_NODE_COUNTS[0] + steps_s.max() / _NODE_SPACING_S, *_NODE_COUNTS))
    nodes = chebyshev.chebpts1(count)
    # From accelerations at the nodes to the series of their double integral that is zero at both ends.
    integral = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(nodes, count - 1)), 2)
    integral[0] -= integral[0::2].sum(axis=0)
    integral[1] -= integral[1::2].sum(axis=0)
    chord = np.zeros((len(steps_s), count + 2, 3))
    chord[:, 0], chord[:, 1] = ends_km.mean(axis=1), (ends_km[:, 1] - ends_km[:, 0]) / 2
    basis = chebyshev.chebvander(nodes, count + 1)
    node_times_s = times_s.mean(axis=1)[:, None] + steps_s[:, None] / 2 * nodes
    to_gcrf = Axes("itrf").to_gcrf(start, node_times_s.ravel())[:, :3, :3]
    bodies = _sun_and_moon(start, node_times_s.ravel())
    lowest_km = max(np.linalg.norm(ends_km, axis=2).min(), EARTH_RADIUS_KM)

    # The lesser pulls are dear and change little with the path, so they are held while the path settles.
    series, path_km = chord, basis @ chord
    for degree in (0, 2, degree_felt(_DEGREE, lowest_km)):
        held_km_s2 = _harmonics(degree, to_gcrf, path_km) + _tides(bodies, path_km) if degree else 0.0
        for _ in range(_PASSES):
            central_km_s2 = np.stack(point_mass(EARTH_MU_KM3_S2, tuple(np.moveaxis(-path_km, 2, 0))), axis=2)
            series = chord + (steps_s[:, None, None] / 2) ** 2 * (integral @ (central_km_s2 + held_km_s2))
            before_km, path_km = path_km, basis @ series
            if np.abs(path_km - before_km).max() < _SETTLED_KM:
                break
    return Arcs(series, steps_s)


def _sun_and_moon(start: Epoch, times_s: Floats) -> list[tuple[float, Floats]]:
    """The gravitational parameter and the positions (N, 3) of each, in the years for which they are known."""
    first, last = ephemeris_span()
    if not first - start <= times_s.min() <= times_s.max() <= last - start:
        return []
    return list(zip((SUN_MU_KM3_S2, MOON_MU_KM3_S2), sun_moon_gcrf_km(start, times_s), strict=True))


def _tides(bodies: list[tuple[float, Floats]], path_km: Floats) -> Floats:
    x, y, z = path_km.reshape(-1, 3).T
    pull = np.zeros((3, len(x)))
    for mu_km3_s2, body_km in bodies:
        pull += third_body(mu_km3_s2, tuple(body_km.T), (x, y, z))
    return pull.T.reshape(path_km.shape)


def _harmonics(degree: int, itrf_to_gcrf: Floats, path_km: Floats) -> Floats:
    fixed_km = np.einsum("nji,nj->in", itrf_to_gcrf, path_km.reshape(-1, 3), order="C")
    pull = np.array(harmonics(harmonic_table(degree, degree), degree, tuple(fixed_km)))
    return np.einsum("nij,jn->ni", itrf_to_gcrf, pull).reshape(path_km.shape)
