"""The centre line of a long, thin, bent cloud of points, and coordinates that follow it."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import BSpline, make_lsq_spline
from scipy.ndimage import gaussian_filter1d

from mfup_cli.numerics.arrays import Floats, Ints

LEAST_POINTS = 200
_FITTED_POINTS = 2**16
_POINTS_A_PIECE = 50  # at least, for each piece of the spline
_SHORTEST_PIECE = 0.01  # of the whole; where points crowd, as at a fold, shorter ones would follow noise
_TAIL_SHARES = np.array([0.001, 0.005, 0.015])


@dataclass(frozen=True, eq=False)
class Upright:
    """The cloud runs along coordinate `along`, and the other one is a function of that."""

    along: int

    def unfolded(self, points: Floats) -> tuple[Floats, Floats]:
        return points[:, self.along], points[:, 1 - self.along]

    def folded(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        return (v, u) if self.along else (u, v)

    def area(self, v: Floats) -> Floats:
        """The area in the plane for each unit of du · dv, up to a constant."""
        return np.ones_like(v)


@dataclass(frozen=True, eq=False)
class Polar:
    """The cloud runs round `centre`: u is the angle from `heading_rad` and v the radius, in `scales`."""

    centre: Floats
    scales: Floats
    heading_rad: float

    def unfolded(self, points: Floats) -> tuple[Floats, Floats]:
        z = (points - self.centre) / self.scales @ np.array([1, 1j]) * np.exp(-1j * self.heading_rad)
        return np.angle(z), np.abs(z)

    def folded(self, u: Floats, v: Floats) -> tuple[Floats, Floats]:
        x, y = v * np.cos(u + self.heading_rad), v * np.sin(u + self.heading_rad)
        return self.centre[0] + self.scales[0] * x, self.centre[1] + self.scales[1] * y

    def area(self, v: Floats) -> Floats:
        return np.abs(v) * self.scales.prod()


@dataclass(frozen=True, eq=False)
class Line:
    """A cubic trend, and a spline for what that misses. Beyond the points, only the trend goes on."""

    trend: Polynomial
    detail: BSpline

    @property
    def ends(self) -> tuple[float, float]:
        return self.detail.t[0], self.detail.t[-1]

    def __call__(self, u: Floats) -> Floats:
        return self.trend(u) + self.detail(np.clip(u, *self.ends))


@dataclass(frozen=True, eq=False)
class Ridge:
    """In the chart's (u, v), the cloud lies about v = line(u), with standard deviation width(u)."""

    chart: Upright | Polar
    line: Line
    places: Floats
    widths: Floats
    log_area: float  # that the cloud seems to take: the lower, the better the chart follows it

    def width(self, u: Floats) -> Floats:
        return np.interp(u, self.places, self.widths)

    def straightened(self, points: Floats) -> tuple[Floats, Floats]:
        """Points (N, 2) -> u and the offset from the centre line."""
        u, v = self.chart.unfolded(points)
        return u, v - self.line(u)


def find_ridge(points: Floats, earth: Floats | None, same_units: bool) -> Ridge:
    """For at least LEAST_POINTS points (N, 2), in no order, that vary in both coordinates.

    An arc that is too long to be the graph of a function is followed round `earth` (2,).
    """
    points = points[:_FITTED_POINTS]
    ridges = [_fitted(Upright(along), points) for along in (0, 1)]
    best = ridges[1] if ridges[1].log_area < ridges[0].log_area - 0.05 else ridges[0]
    if earth is None:
        return best
    scales = np.ones(2) if same_units else np.sqrt(np.mean((points - earth) ** 2, axis=0))
    x, y = (points.mean(axis=0) - earth) / scales
    chart = Polar(earth, scales, float(np.arctan2(y, x)))
    if np.std(chart.unfolded(points)[0]) < 0.1:
        return best
    around = _fitted(chart, points)
    return around if around.log_area < best.log_area - 0.05 else best


def _fitted(chart: Upright | Polar, points: Floats) -> Ridge:
    u, v = chart.unfolded(points)
    u, first = np.unique(u, return_index=True)
    v, count = v[first], len(u)
    tails = _TAIL_SHARES[count * _TAIL_SHARES >= _POINTS_A_PIECE]
    shares = np.linspace(0, 1, np.clip(count // (10 * _POINTS_A_PIECE), 1, 24) + 1)
    edges = _spaced(u, np.round(np.sort(np.r_[shares, tails, 1 - tails]) * (count - 1)).astype(int))
    trend = Polynomial.fit(u, v, 3)
    line = Line(trend, make_lsq_spline(u, v - trend(u), np.r_[[u[0]] * 3, u[edges], [u[-1]] * 3]))
    pieces = np.split(np.c_[u, v - line(u)], edges[1:-1])
    places = np.array([piece[:, 0].mean() for piece in pieces])
    widths = np.array([np.sqrt(np.mean(piece[:, 1] ** 2)) for piece in pieces]) + 1e-15 * np.abs(v).max()

    lengths, sizes = np.diff(u[edges]), np.array([len(piece) for piece in pieces])
    areas = lengths / sizes * count * widths * chart.area(line(places))
    smooth = np.exp(gaussian_filter1d(np.log(widths), 1.5))  # noise here would jag the contours
    return Ridge(chart, line, places, smooth, float(np.average(np.log(areas), weights=sizes)))


def _spaced(u: Floats, edges: Ints) -> Ints:
    """Those of the indices into the ascending `u` that leave no piece too short."""
    least, kept = _SHORTEST_PIECE * (u[-1] - u[0]), [0]
    for edge in edges:
        if u[kept[-1]] + least < u[edge] < u[-1] - least:
            kept.append(edge)
    return np.array([*kept, edges[-1]])
