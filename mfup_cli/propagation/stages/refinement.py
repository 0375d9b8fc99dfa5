"""Splitting to a tolerance. A flow is cheap to sample, so each attempt is measured, not trusted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfup_cli.mixture.bending import BendingRule
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.mixture.splitting import Split, split_until_done
from mfup_cli.numerics.taylor import Taylor, side_by_side, transformed
from mfup_cli.propagation.inputs.variables import Variables
from mfup_cli.propagation.stages.check import accuracy_of
from mfup_cli.propagation.stages.fitting import Fitted
from mfup_cli.propagation.stages.goals import Goals
from mfup_cli.propagation.stages.models import Flow
from mfup_cli.propagation.stages.probes import draw_probes
from mfup_cli.results.distribution import Accuracy
from mfup_cli.results.divergence import Flown
from mfup_cli.results.marginal import standard_log_density
from mfup_cli.results.result import Result

_ATTEMPTS = 7
# Shares of the goals. The rest is for the estimates' noise.
_DIVERGENCE_SHARE, _POSITION_SHARE, _POSITION_SHARE_WITH_FIT = 0.88, 0.6, 0.8
_CAUTION = 0.3
# The smaller a divergence, the more samples it takes to measure. These give it to about a tenth, and to a
# third at the earlier times of `every`, whose kernels are sized to spend only a third of their aim.
_SAMPLES_TIMES_NATS, _FEWER_AT_EARLIER_TIMES = 35, 16
_KERNELS_AFTER_A_POOR_FIT = 2000  # more would only follow the fit's errors more closely


class Aims(NamedTuple):
    """What the kernels may add to the errors of their flow."""

    divergence: float
    position_m: float
    max_kernels: int


def aims_for(goals: Goals, fitted: Fitted | None, max_kernels: int) -> Aims:
    share, divergence = _POSITION_SHARE, _DIVERGENCE_SHARE * goals.divergence
    if fitted:
        fit = fitted.fit
        spent = fit.position_error_m / goals.position_m
        # The two errors add in squares. Where the fit alone misses a goal, finer kernels buy nothing.
        left = max(_POSITION_SHARE_WITH_FIT**2 - spent**2, 0.2**2) ** 0.5
        share = min(share, left) if spent < 1 else spent / 2
        divergence = max(divergence - fit.divergence, 0.3 * divergence, fit.divergence / 4)
        if fit.divergence > 10 * goals.divergence:
            max_kernels = min(max_kernels, _KERNELS_AFTER_A_POOR_FIT)
    return Aims(divergence, share * goals.position_m, max_kernels)


def refine(
    variables: Variables,
    aims: Aims,
    root: Kernels,
    expand: Callable[[Kernels], Taylor],
    assemble: Callable[[Split], Result],
    truth: Flown,
) -> tuple[Split, Accuracy]:
    """The best of a few ever finer splits of `root`, and its accuracy against `truth`."""
    attempts = _attempts(variables, aims, root, expand, assemble, truth)
    return min(attempts, key=lambda attempt: max(_excess(attempt[1], aims)))


def _attempts(
    variables: Variables,
    aims: Aims,
    root: Kernels,
    expand: Callable[[Kernels], Taylor],
    assemble: Callable[[Split], Result],
    truth: Flown,
) -> Iterator[tuple[Split, Accuracy]]:
    scenario = variables.start.scenario
    order, scales = scenario.taylor_order, variables.scales(scenario.elements)
    max_kernels = aims.max_kernels if order > 1 else 1

    def expand_jointly(kernels: Kernels) -> Taylor:
        return side_by_side(expand(kernels), transformed(variables.joint_axes, kernels.expansion(order)))

    def spreads(kernels: Kernels, polynomials: Taylor) -> list[float]:
        """Those of the heaviest kernel, longest first."""
        slopes = np.nan_to_num(polynomials.jacobian[np.argmax(kernels.weights), :6])
        return list(np.linalg.svd(slopes / scales[:6, None], compute_uv=False))

    expanded_root = expand_jointly(root)
    effort = _Effort(0.4 * aims.divergence, spreads(root, expanded_root))
    for _ in range(_ATTEMPTS):
        rule = BendingRule(scales, effort.budget, effort.caution, effort.widest, max_kernels)
        split = split_until_done(
            root, lambda level: expanded_root if level is root else expand_jointly(level), rule
        )
        accuracy = accuracy_of(assemble(split), truth)
        yield split, accuracy

        divergence, position = _excess(accuracy, aims)
        can_split = "max_kernels" not in split.stops and max_kernels > 1 and variables.count
        if max(divergence, position) <= 1 or not can_split:
            return
        if divergence > 1:
            effort.against_divergence(divergence)
        if position > 1:
            effort.against_position_error(position, spreads(split.kernels, split.polynomials)[0], order)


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


def samples_of(flow: Flow, variables: Variables, aims: Aims, fitted: Fitted | None) -> Flown:
    """Samples of the flow itself, which cost no trajectories."""
    count = int(np.clip(_SAMPLES_TIMES_NATS / aims.divergence, 2048, 200_000))
    if variables.time_s != variables.start.scenario.duration_s:
        count = max(count // _FEWER_AT_EARLIER_TIMES, 256)
    stretch = fitted.fit.model.frame[:, :1].ravel() if fitted else variables.stretch
    points, weights = draw_probes(count, stretch, np.random.default_rng(2))
    initial = variables.start.states(points @ variables.to_start.T)
    if fitted and variables.is_folded and variables.count == 6:
        local = flow(Taylor.identity(points))
        log_volumes = np.linalg.slogdet(variables.start.scenario.elements.from_cartesian(local).jacobian)[1]
        flown = Flown(
            weights, initial, local.constant, log_densities=standard_log_density(points) - log_volumes
        )
    else:
        flown = Flown(weights, initial, flow(points))
    if fitted and variables.is_folded:
        flown = flown._replace(folded=points @ fitted.fit.widening.T)
    if fitted and fitted.survival:
        flown.finals[~fitted.survival.holds(points)] = np.nan
    return flown


def _excess(accuracy: Accuracy, aims: Aims) -> tuple[float, float]:
    """The divergence and the position error, each over its aim."""
    position = 1e3 if accuracy.position_rmse_m is None else accuracy.position_rmse_m / aims.position_m
    return (accuracy.divergence or 0.0) / aims.divergence, position
