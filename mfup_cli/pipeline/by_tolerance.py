"""Splitting to a tolerance. The model itself is cheap to sample, so each attempt is measured, not trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mfup_cli.mixture.bending import BendingRule
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.mixture.splitting import Split, split_until_done
from mfup_cli.numerics.taylor import Taylor, side_by_side
from mfup_cli.pipeline.assemble import assemble
from mfup_cli.pipeline.check import Truth, accuracy_of
from mfup_cli.pipeline.fitted import FittedModel
from mfup_cli.pipeline.goals import Goals
from mfup_cli.pipeline.probes import draw_probes
from mfup_cli.pipeline.result import Result
from mfup_cli.pipeline.run import Model, Run

_ATTEMPTS = 7
_DIVERGENCE_SHARE, _POSITION_SHARE = 0.88, 0.6  # of the goals; the rest is for the estimates' noise


def split_to_tolerance(run: Run, model: Model, time_s: float, goals: Goals) -> tuple[Split, Result]:
    """The best attempt, and its result, whose accuracy is that against `model` alone."""
    share, divergence = _POSITION_SHARE, _DIVERGENCE_SHARE * goals.divergence
    if isinstance(model, FittedModel):
        spent = model.position_error_m / goals.position_m
        # The two errors add in squares. Where the fit alone misses the goal, finer kernels buy nothing.
        share = min(share, np.sqrt(max(0.85**2 - spent**2, 0.2**2))) if spent < 1 else spent / 2
        divergence = max(divergence - model.divergence, 0.8 * divergence)
    aims = Goals(divergence, share * goals.position_m)
    return min(_attempts(run, model, time_s, aims), key=lambda attempt: _shortfall(attempt[1], aims))


def _attempts(run: Run, model: Model, time_s: float, aims: Goals) -> Iterator[tuple[Split, Result]]:
    gaussian, scales = run.gaussian, run.scales(run.elements)
    order = run.scenario.taylor_order
    room = run.scenario.tolerance.max_kernels if run.scenario.tolerance and order > 1 else 1

    def expand(kernels: Kernels) -> Taylor:
        finals = run.expand(model, kernels, gaussian.elements, time_s)
        return side_by_side(finals, kernels.expansion(order)[:, 6:])

    with run.stage("check"):
        # An estimate of the divergence D from N samples is off by about √(2D/N).
        count = int(np.clip(35 / aims.divergence, 2048, 200_000))
        stretch = model.frame[:, :1].ravel() if isinstance(model, FittedModel) else None
        stretch = run.phase_gradient(run.secular, time_s) if stretch is None else stretch
        probes = draw_probes(count, stretch, np.random.default_rng(2))
        initial = gaussian.states(probes.z)
        truth = Truth(probes.weights, initial, model.flow(gaussian.with_coefficients(initial), time_s))

    budget, caution, widest, last_divergence, last_rmse_m = 0.4 * aims.divergence, 0.3, np.inf, np.inf, np.inf
    spreads = list(np.linalg.svd(np.nan_to_num(expand(gaussian.root).jacobian[0, :6]) / scales[:6, None])[1])
    for _ in range(_ATTEMPTS):
        rule = BendingRule(gaussian.inverse_axes, scales, budget, caution, widest, room)
        split = split_until_done(gaussian.root, expand, rule)
        result = assemble(run, model, split, gaussian.elements, time_s, may_fail=True)
        with run.stage("check"):
            accuracy = accuracy_of(result, truth)
        result = replace(result, accuracy=accuracy)
        yield split, result

        if (
            _shortfall(result, aims) <= 1
            or "max_kernels" in split.stops
            or room == 1
            or not gaussian.variables
        ):
            return
        divergence = accuracy.divergence or 0.0
        if divergence > aims.divergence:
            # Finer splits are cheap, and are tried first. A lower budget also brings in further directions.
            if divergence < 0.8 * last_divergence:
                caution *= max((0.6 * aims.divergence / divergence) ** 2, 0.03)
            else:
                budget, caution = budget * max(0.6 * aims.divergence / divergence, 0.03), 0.3
            last_divergence = divergence
        rmse_m = accuracy.position_rmse_m or 1e3 * aims.position_m
        if rmse_m > aims.position_m:
            narrowing = min((0.6 * aims.position_m / rmse_m) ** (1 / (order + 1)), 0.7)
            if rmse_m > 0.8 * last_rmse_m and len(spreads) > 1:
                # Narrowing the longest axis did not help, so the error lies along the next.
                del spreads[0]
                widest = min(widest, spreads[0] * narrowing / 2)
            else:
                slopes = split.polynomials.jacobian[np.argmax(split.kernels.weights), :6] / scales[:6, None]
                widest = min(widest, np.linalg.norm(slopes, 2)) * narrowing
            last_rmse_m = rmse_m


def _shortfall(result: Result, aims: Goals) -> float:
    accuracy = result.accuracy
    rmse_m = np.inf if accuracy.position_rmse_m is None else accuracy.position_rmse_m
    return max(rmse_m / aims.position_m, (accuracy.divergence or 0.0) / aims.divergence)
