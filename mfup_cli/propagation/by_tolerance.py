"""Splitting to a tolerance. The model itself is cheap to sample, so each attempt is measured, not trusted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mfup_cli.mixture.bending import BendingRule
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.mixture.splitting import Split, split_until_done
from mfup_cli.numerics.taylor import Taylor, side_by_side
from mfup_cli.propagation.assemble import assemble
from mfup_cli.propagation.check import Truth, accuracy_of
from mfup_cli.propagation.fitted import FittedModel
from mfup_cli.propagation.goals import Goals
from mfup_cli.propagation.probes import draw_probes
from mfup_cli.propagation.run import Model, Run
from mfup_cli.results.result import Result

_ATTEMPTS = 7
# Shares of the goals. The rest is for the estimates' noise.
_DIVERGENCE_SHARE, _POSITION_SHARE, _POSITION_SHARE_WITH_FIT = 0.88, 0.6, 0.8
_CAUTION = 0.3


def split_to_tolerance(run: Run, model: Model, time_s: float, goals: Goals) -> tuple[Split, Result]:
    """The best attempt, and its result, whose accuracy is that against `model` alone."""
    share, divergence = _POSITION_SHARE, _DIVERGENCE_SHARE * goals.divergence
    if isinstance(model, FittedModel):
        spent = model.position_error_m / goals.position_m
        # The two errors add in squares. Where the fit alone misses the goal, finer kernels buy nothing.
        left = max(_POSITION_SHARE_WITH_FIT**2 - spent**2, 0.2**2) ** 0.5
        share = min(share, left) if spent < 1 else spent / 2
        divergence = max(divergence - model.divergence, 0.8 * divergence)
    aims = Goals(divergence, share * goals.position_m)
    return min(_attempts(run, model, time_s, aims), key=lambda attempt: max(_excess(attempt[1], aims)))


def _attempts(run: Run, model: Model, time_s: float, aims: Goals) -> Iterator[tuple[Split, Result]]:
    gaussian, scales, order = run.gaussian, run.scales(run.elements), run.scenario.taylor_order
    room = run.scenario.tolerance.max_kernels if run.scenario.tolerance and order > 1 else 1

    def expand(kernels: Kernels) -> Taylor:
        finals = run.expand(model, kernels, gaussian.elements, time_s)
        return side_by_side(finals, kernels.expansion(order)[:, 6:])

    def spreads(polynomials: Taylor, k: int) -> list[float]:
        return list(np.linalg.svd(np.nan_to_num(polynomials.jacobian[k, :6]) / scales[:6, None])[1])

    with run.stage("check"):
        truth = _sampled(run, model, time_s, aims)
    effort = _Effort(0.4 * aims.divergence, spreads(expand(gaussian.root), 0))
    for _ in range(_ATTEMPTS):
        rule = BendingRule(gaussian.inverse_axes, scales, effort.budget, effort.caution, effort.widest, room)
        split = split_until_done(gaussian.root, expand, rule)
        result = assemble(run, model, split, gaussian.elements, time_s, may_fail=True)
        with run.stage("check"):
            result = replace(result, accuracy=accuracy_of(result, truth))
        yield split, result

        divergence, position = _excess(result, aims)
        if (
            max(divergence, position) <= 1
            or "max_kernels" in split.stops
            or room == 1
            or not gaussian.variables
        ):
            return
        if divergence > 1:
            effort.against_divergence(divergence)
        if position > 1:
            heaviest = int(np.argmax(split.kernels.weights))
            effort.against_position_error(position, spreads(split.polynomials, heaviest)[0], order)


@dataclass
class _Effort:
    """The rule's settings, tightened by what each attempt measures. An excess is an error over its aim."""

    budget: float
    root_spreads: list[float]  # longest first
    caution: float = _CAUTION
    widest: float = np.inf
    last_divergence: float = np.inf
    last_position: float = np.inf

    def against_divergence(self, excess: float) -> None:
        """Finer splits are cheap, and are tried first. A lower budget also brings in further directions."""
        if excess < 0.8 * self.last_divergence:
            self.caution *= max((0.6 / excess) ** 2, 0.03)
        else:
            self.budget, self.caution = self.budget * max(0.6 / excess, 0.03), _CAUTION
        self.last_divergence = excess

    def against_position_error(self, excess: float, kernel_spread: float, order: int) -> None:
        """Narrow the kernels' longest axis; where that has not helped, the error lies along the next."""
        narrowing = min((0.6 / excess) ** (1 / (order + 1)), 0.7)
        if excess > 0.8 * self.last_position and len(self.root_spreads) > 1:
            del self.root_spreads[0]
            self.widest = min(self.widest, self.root_spreads[0] * narrowing / 2)
        else:
            self.widest = min(self.widest, kernel_spread) * narrowing
        self.last_position = excess


def _sampled(run: Run, model: Model, time_s: float, aims: Goals) -> Truth:
    count = int(np.clip(35 / aims.divergence, 2048, 200_000))  # the smaller a divergence, the more it takes
    stretch = model.frame[:, :1].ravel() if isinstance(model, FittedModel) else run.phase_gradient(time_s)
    probes = draw_probes(count, stretch, np.random.default_rng(2))
    initial = run.gaussian.states(probes.z)
    return Truth(probes.weights, initial, model.flow(run.gaussian.with_coefficients(initial), time_s))


def _excess(result: Result, aims: Goals) -> tuple[float, float]:
    """The divergence and the position error, each over its aim."""
    accuracy = result.accuracy
    position = 1e3 if accuracy.position_rmse_m is None else accuracy.position_rmse_m / aims.position_m
    return (accuracy.divergence or 0.0) / aims.divergence, position
