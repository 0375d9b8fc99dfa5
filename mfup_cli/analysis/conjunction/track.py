"""A scenario's nominal trajectory on the numerical model, at any time of a span."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from mfup_cli.analysis.conjunction.cloud import Cloud, square_root
from mfup_cli.astro.elements import ElementSet
from mfup_cli.astro.time import Epoch
from mfup_cli.errors import ComputationError
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import wrapped
from mfup_cli.propagation.numerical import numerical_model
from mfup_cli.scenario.model import Scenario

# At z sigmas the bend is z² times that at one, so z times it, as a sigma, holds it out to z = 8.
# A bend that lies askew to all eight axes shows in them up to √8 times too small.
_BEND_REACH = 8 * 8**0.5


class Track:
    """Times count from `start`, whichever way the scenario itself runs."""

    def __init__(self, scenario: Scenario, start: Epoch, times_s: Floats, workers: int | None) -> None:
        self.scenario, self.start_s = scenario, start - scenario.epoch
        self.elements = ElementSet.regular_for(scenario.state_gcrf, scenario.forces.mu_km3_s2)
        self.flown = slice(None, None, 1 if scenario.duration_s > 0 else -1)

        # Beside the nominal fly two trajectories for each axis of the uncertainty, one sigma either way.
        steps = np.diag([0, 0, 0, 0, 0, 0, scenario.sigma_cd, scenario.sigma_cr]).astype(float)
        steps[:6, :6] = square_root(scenario.covariance_gcrf).T
        steps = steps[steps.any(axis=1)]
        nominal = np.append(scenario.state_gcrf, [scenario.forces.cd, scenario.forces.cr])
        model = numerical_model(scenario, self.own_times(times_s))
        flights = model.fly(np.vstack([nominal, nominal + steps, nominal - steps]), workers)
        if np.isfinite(flights.reentry_s[0]):
            raise ComputationError(
                f"{scenario.name} re-enters at {(scenario.epoch + flights.reentry_s[0]).iso(0)}: "
                "end the span before that"
            )
        states = flights.states_gcrf[:, self.flown]
        squares = ((states[1:, :, :3] - states[0, :, :3]) ** 2).sum(axis=(0, 2)) / 2
        self.spread_km = np.sqrt(np.nan_to_num(squares, nan=np.inf))  # (T,)

        # Elements change slowly, so they interpolate far better than positions.
        elements = self.elements.from_cartesian(states.reshape(-1, 6)).reshape(states.shape)
        offsets = elements[1:] - elements[0]
        offsets[..., 5] = np.unwrap(wrapped(offsets[..., 5]))
        elements[0, :, 5] = np.unwrap(elements[0, :, 5])
        self._elements_at = CubicSpline(times_s, elements[0])
        self._times_s, self._offsets = times_s, offsets

    def own_times(self, times_s: Floats) -> tuple[float, ...]:
        """Rising times as the scenario has them: from its epoch, in the order flown."""
        return tuple((self.start_s + times_s)[self.flown].tolist())

    def states(self, times_s: Floats) -> Floats:
        """(N, 6) GCRF"""
        return self.elements.to_cartesian(self._elements_at(times_s))

    def envelope(self, origin_s: float) -> Cloud | None:
        """One Gaussian, widened to hold the cloud's bent tails; None if part of the cloud has re-entered."""
        row = np.abs(self._times_s - origin_s).argmin()
        offsets = self._offsets[:, row].copy()
        if not np.isfinite(offsets).all():
            return None
        offsets[:, 5] += offsets[:, 0] * (origin_s - self._times_s[row])
        ahead, behind = np.split(offsets, 2)
        axes = np.vstack([ahead - behind, _BEND_REACH * (ahead + behind)]) / 2
        means, root = self._elements_at([origin_s]), square_root(axes.T @ axes)
        return Cloud(self.elements, np.ones(1), means, root[None], self.drift(origin_s))

    def drift(self, origin_s: float) -> Callable[[Floats], Floats]:
        """How the trajectory leaves the two-body orbit that it has at this time."""
        two_body = Cloud(self.elements, np.ones(1), self._elements_at([origin_s]), np.zeros((1, 6, 6)))
        return lambda times_s: self.states(origin_s + times_s) - two_body.mean_states(times_s)
