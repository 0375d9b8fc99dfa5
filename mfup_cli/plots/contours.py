"""The density of many points in a plane, on a grid that follows their ridge.

Counting draws, rather than summing kernels, is right for any change of coordinates and any rank. A grid
that is straight in the picture would cut a thin ridge into beads; this one has the ridge as its middle row.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from mfup_cli.numerics.arrays import Floats
from mfup_cli.plots.ridge import Ridge

CONTENTS = (0.5, 0.9, 0.99)
_CELLS = (360, 200)  # along and across
_BLUR = 0.1  # of the distance between the quartiles; it widens a Gaussian by under 1%
_MOST_BLUR_CELLS = 6.0
_LEFT_OUT = 5e-5  # of the points, beyond each side of the grid before its margin


@dataclass(frozen=True, eq=False)
class Density:
    """`values` (U, W) at the places `u` (U,) along the ridge and `w` (W,) widths across it."""

    ridge: Ridge
    u: Floats
    w: Floats
    values: Floats
    levels: Floats  # above each lies the share of the points that CONTENTS gives

    def nodes(self) -> Floats:
        """(U, W, 2): the grid in the plane."""
        known = self.ridge.line.ends  # the border of a ring must not lap over its other end
        u = np.broadcast_to(np.clip(self.u, *known)[:, None], self.values.shape)
        v = self.ridge.line(u) + self.ridge.width(u) * self.w
        return np.stack(self.ridge.chart.folded(u, v), axis=-1)

    def shares_inside(self, points: Floats) -> Floats:
        """For each contour, the share of the points (N, 2) that it holds."""
        heights = _interpolated(self.values, self.u, self.w, _in_widths(self.ridge, points))
        return np.mean(heights[:, None] >= self.levels, axis=0)


def density_of(points: Floats, ridge: Ridge) -> Density:
    """From about a million points (N, 2)."""
    places = _in_widths(ridge, points)
    low, lower, upper, high = np.quantile(places, [_LEFT_OUT, 0.25, 0.75, 1 - _LEFT_OUT], axis=1)
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    low[0], high[0] = np.clip([low[0], high[0]], *ridge.line.ends)  # where the line is known
    counts = np.histogram2d(places[0], places[1], _CELLS, list(zip(low, high, strict=True)))[0]
    # An empty border closes every contour, even where the cloud ends abruptly.
    steps = (high - low) / _CELLS
    u, w = (low[i] + steps[i] * (np.arange(_CELLS[i] + 2) - 0.5) for i in range(2))
    blur_cells = np.clip(_BLUR * (upper - lower) / steps, 1.0, _MOST_BLUR_CELLS)
    widths = ridge.width(u)[:, None]
    areas = widths * ridge.chart.area(ridge.line(u)[:, None] + widths * w)
    values = np.pad(gaussian_filter(counts, blur_cells), 1) / areas
    values /= values.max()
    levels = np.quantile(_interpolated(values, u, w, places), 1 - np.array(CONTENTS))
    return Density(ridge, u, w, values, levels)


def _in_widths(ridge: Ridge, points: Floats) -> Floats:
    """(2, N): u and w."""
    u, offsets = ridge.straightened(points)
    return np.array([u, offsets / ridge.width(u)])


def _interpolated(values: Floats, u: Floats, w: Floats, places: Floats) -> Floats:
    cells = [(place - axis[0]) / (axis[1] - axis[0]) for place, axis in zip(places, (u, w), strict=True)]
    return map_coordinates(values, np.clip(cells, -2, 1e4), order=1, mode="grid-constant")
