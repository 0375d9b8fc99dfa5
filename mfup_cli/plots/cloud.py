"""What a picture of a distribution shows: a mixture's density and Monte Carlo samples, in one plane."""

from dataclasses import dataclass

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.plots.contours import Density, density_of
from mfup_cli.plots.coordinates import Pair, Projection, central_state, nominal_state
from mfup_cli.plots.ridge import LEAST_POINTS, Ridge, find_ridge
from mfup_cli.results.result import Result
from mfup_cli.results.samples import Samples

_DRAWS = 2**20
_ROWS_AT_ONCE = 2**18
_NO_WIDTH = 1e-6  # of the cloud's extent


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points are (N, 2). A cloud that is a point or a line in this plane has no ridge and no density."""

    projection: Projection
    draws: Floats  # from the mixture
    samples: Floats  # the survivors
    reentered: int
    ridge: Ridge | None
    density: Density | None


def cloud_of(result: Result | None, samples: Samples | None, pair: Pair) -> Cloud:
    """Of a result, of samples, or of both. Of samples alone, one at least must have survived."""
    source = result or samples
    assert source is not None
    origin = nominal_state(source) if isinstance(source, Result) else central_state(source)
    projection = Projection(pair, origin, source.scenario.forces.mu_km3_s2)
    drawn = _drawn(result, projection) if result else np.empty((0, 2))
    flown = _flown(samples, result, projection) if samples else np.empty((0, 2))
    ridge = _ridge(drawn if result else flown, projection)
    density = density_of(drawn, ridge) if result and ridge else None
    return Cloud(projection, drawn, flown, int(samples.reentered.sum()) if samples else 0, ridge, density)


def _drawn(result: Result, projection: Projection) -> Floats:
    parts = []
    for seed in range(_DRAWS // _ROWS_AT_ONCE):
        draws = result.sample(_ROWS_AT_ONCE, seed)
        branch_rad = None if result.elements.is_cartesian else draws[:, 5]
        parts.append(projection(result.elements.to_cartesian(draws), branch_rad))
    return _finite(np.concatenate(parts))


def _flown(samples: Samples, result: Result | None, projection: Projection) -> Floats:
    alive, branch_rad = ~samples.reentered, None
    if result and not result.elements.is_cartesian and any(c.is_longitude for c in projection.pair):
        # The mixture may be several turns long, and only a sample's start tells which turn it is on.
        folded = None if samples.folded is None else samples.folded[alive]
        branch_rad = result.mapped(samples.initial_states[alive], folded)[:, 5]
    return _finite(projection(samples.states[alive], branch_rad))


def _finite(points: Floats) -> Floats:
    """A far tail can hold states that are no orbits."""
    return points[np.isfinite(points).all(axis=1)]


def _ridge(points: Floats, projection: Projection) -> Ridge | None:
    if len(points) < LEAST_POINTS:
        return None
    few = points[:10_000]
    distinct = min(len(np.unique(column)) for column in few.T)
    if distinct < LEAST_POINTS or np.any(np.ptp(few, axis=0) < projection.resolution):
        return None
    first, second = projection.pair
    ridge = find_ridge(points, projection.earth, first.unit == second.unit)
    across = ridge.chart.unfolded(few)[1]
    return ridge if np.median(ridge.widths) > _NO_WIDTH * np.std(across) else None
