"""What an ephemeris says about one object, whatever the file's format."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides.covariances import carried, neighbours
from mfup_cli.formats.ephemerides.interpolation import Interpolated, interpolate
from mfup_cli.formats.ephemerides.segment import SAME_TIME_S, Segment
from mfup_cli.formats.orbit_record import Manoeuvre
from mfup_cli.formats.phrases import figure
from mfup_cli.numerics.arrays import Floats, Ints

_SLACK_S = 1e-3  # an epoch typed again with fewer digits may fall just outside a segment
_DOUBTFUL_KM = 1e-3
_USELESS_KM = 1.0


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """Times are SI seconds after `start`, the first time covered. States are in GCRF, in km and km/s."""

    kind: str  # oem | ocm | sp3 | itc | stk | csv
    source: str  # the file, fit to print
    name: str | None
    identifiers: tuple[str, ...]  # catalogue number first, then the international designator
    start: Epoch
    segments: tuple[Segment, ...]  # in the file's order; where two cover a time, the later one holds
    # By the names of OrbitRecord's fields. The mass is that before all of the manoeuvres.
    spacecraft: Mapping[str, float] = field(default_factory=dict)
    sigmas_percent: Mapping[str, float] = field(default_factory=dict)  # of cd and cr
    manoeuvres: tuple[Manoeuvre, ...] = ()
    warnings: tuple[str, ...] = ()
    stray_covariance_line: int | None = None  # of the first whose time no segment holds

    @property
    def end(self) -> Epoch:
        return self.start + max(segment.span_s[1] for segment in self.segments)

    def points(self) -> tuple[Floats, Floats]:
        """The file's own usable points, in order and each time once: times (N,) and states (N, 6).

        Nothing is interpolated, so a velocity that the file does not give is NaN.
        """
        times_s = np.concatenate([segment.times_s for segment in self.segments])
        owners = np.repeat(np.arange(len(self.segments)), [len(segment.times_s) for segment in self.segments])
        states = np.full((len(times_s), 6), np.nan)
        first = 0
        for segment in self.segments:
            rows = states[first : (first := first + len(segment.times_s))]
            rows[:, :3] = segment.positions_km
            if segment.velocities_km_s is not None:
                rows[:, 3:] = segment.velocities_km_s
        kept = np.flatnonzero(self._owners(times_s) == owners)
        kept = kept[np.argsort(times_s[kept], kind="stable")]
        return times_s[kept], states[kept]

    def covers(self, times_s: ArrayLike) -> NDArray[np.bool_]:
        """(Q,): whether each time lies in a segment, and not before, after or in a gap."""
        return self._owners(_times(times_s)) >= 0

    def interpolated(self, times_s: ArrayLike) -> Interpolated:
        """States (Q, 6) and estimates of their errors (Q,). Times not covered get NaN and infinity."""
        times_s = _times(times_s)
        owners = self._owners(times_s)
        states, errors_km = np.full((len(times_s), 6), np.nan), np.full(len(times_s), np.inf)
        for owner in np.unique(owners[owners >= 0]):
            own = owners == owner
            states[own], errors_km[own] = interpolate(self.segments[owner], self.start, times_s[own])
        return Interpolated(states, errors_km)

    def states_at(self, times_s: ArrayLike, warnings: list[str]) -> Floats:
        """(Q, 6). Raises for a time not covered or an error over 1 km, and warns of an error over 1 m."""
        times_s = _times(times_s)
        for time_s in times_s[~self.covers(times_s)][:1]:
            raise self._not_covered(time_s)
        states, errors_km = self.interpolated(times_s)
        if errors_km.max(initial=0.0) > _DOUBTFUL_KM:
            error_km, when = errors_km.max(), self._iso(times_s[errors_km.argmax()])
            if not np.isfinite(error_km):
                raise InputError(
                    f"{self.source}: too few points lie around {when} to tell the state; "
                    "give velocities, or at least three positions in a row"
                )
            text = (
                f"{self.source}: the points around {when} are too far apart or too rough: the state "
                f"interpolated there may be {figure(1000 * error_km, 2)} m off; give a shorter step, "
                "or a time at which the file has a position and a velocity, or smooth them with 'mfup fit'"
            )
            if error_km > _USELESS_KM:
                raise InputError(text)
            warnings.append(text)
        return states

    def covariance_at(self, time_s: float, warnings: list[str]) -> Floats | None:
        """(6, 6) in GCRF, or None if the segment that covers this time has no covariance.

        Where the file gives the covariance of position alone, the rows of the velocity are zero.
        """
        segment = self.segment_at(time_s)
        given = neighbours(segment, time_s)
        if not given:
            return None
        lags_s = np.array([abs(covariance.time_s - time_s) for covariance in given])
        if len(given) == 1 and lags_s[0] > _SLACK_S:
            warnings.append(
                f"{self.source}: the nearest covariance is for {self._iso(given[0].time_s)}; two-body motion "
                f"has carried it over {figure(lags_s[0])} s, with no error added on the way"
            )
        blend = np.zeros((6, 6))
        weights = lags_s[::-1] / lags_s.sum() if len(given) == 2 else [1.0]
        for covariance, weight in zip(given, weights, strict=True):
            if covariance.fault:
                raise InputError(covariance.fault)
            place = f"{self.source}, line {covariance.line}"
            mends: list[str] = []
            try:
                blend += weight * carried(covariance, segment, self.start, time_s, mends)
            except InputError as error:
                raise InputError(f"{place}: {error}") from error
            warnings += (f"{place}: {mend}" for mend in mends)
        return blend

    def segment_at(self, time_s: float) -> Segment:
        """Raises for a time that is not covered."""
        (owner,) = self._owners(_times(time_s))
        if owner < 0:
            raise self._not_covered(time_s)
        return self.segments[owner]

    def _owners(self, times_s: Floats) -> Ints:
        """(Q,): the place of the segment that holds at each time, or -1."""
        order = np.argsort(times_s)
        spans_s = np.array([segment.span_s for segment in self.segments])
        owners = np.full(len(times_s), -1)
        for slack_s in (_SLACK_S, SAME_TIME_S):
            bounds = np.searchsorted(times_s[order], spans_s + [-slack_s, slack_s])
            for place in np.flatnonzero(bounds[:, 0] < bounds[:, 1]):
                owners[order[slice(*bounds[place])]] = place
        return owners

    def _not_covered(self, time_s: float) -> InputError:
        before_s = [segment.span_s[1] for segment in self.segments if segment.span_s[1] < time_s]
        after_s = [segment.span_s[0] for segment in self.segments if segment.span_s[0] > time_s]
        if before_s and after_s:
            where = f"in a gap of the ephemeris, from {self._iso(max(before_s))} to {self._iso(min(after_s))}"
            mend = "give a time outside the gap"
        else:
            where = f"outside the ephemeris, which runs from {self.start.iso(3)} to {self.end.iso(3)}"
            mend = "give a time within it"
        return InputError(f"{self.source}: {self._iso(time_s)} is {where} UTC; {mend}")

    def _iso(self, time_s: float) -> str:
        return (self.start + time_s).iso(3)


def _times(times_s: ArrayLike) -> Floats:
    return np.atleast_1d(np.asarray(times_s, dtype=float))
