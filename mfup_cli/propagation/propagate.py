"""Scenario in, result out: fit, split, correct, and check."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mfup_cli.astro.constants import REENTRY_HEIGHT_KM
from mfup_cli.astro.elements import ElementSet
from mfup_cli.dynamics.numerical.expansion import TaylorIntegrator
from mfup_cli.dynamics.numerical.model import Flights
from mfup_cli.dynamics.sgp4.model import Sgp4Model
from mfup_cli.errors import ComputationError
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.mixture.splitting import Split
from mfup_cli.numerics.arrays import Floats
from mfup_cli.propagation.assemble import assemble
from mfup_cli.propagation.by_loads import single_index, split_along_the_way, split_at_the_end
from mfup_cli.propagation.by_tolerance import split_to_tolerance
from mfup_cli.propagation.check import accuracy_of, fresh_truths
from mfup_cli.propagation.fitted import FittedModel
from mfup_cli.propagation.fitting import fit_corrections
from mfup_cli.propagation.goals import Goals, goals_at, shortfall_warning
from mfup_cli.propagation.run import Model, Progress, Run
from mfup_cli.results.result import Accuracy, Result
from mfup_cli.scenario.model import Scenario

MAX_RESULT_BYTES = 4e9


def propagate(scenario: Scenario, *, workers: int | None = None, progress: Progress | None = None) -> Result:
    """The distribution at the end of the scenario's span. The result does not depend on `workers`."""
    run = Run(scenario, workers, progress)
    times_s = scenario.output_times_s
    with run.stage("setup"):
        _require_surviving_mean(run)
        base, goals = run.base_model(), [goals_at(run, time_s) for time_s in times_s]
        own = run.elements if scenario.loads and scenario.taylor_order > 1 else run.gaussian.elements
        start = run.gaussian.kernels_in(own) if scenario.loads else run.gaussian.root
    models: Sequence[Model] = [base] * len(times_s)
    if scenario.correction == "fitted":
        with run.stage("fit"):
            models = fit_corrections(run, base, goals)

    with run.stage("splitting"):
        splits, estimates = _split(run, models, goals, start, own)
        indices = [single_index(run, m, start, own, t) for m, t in zip(models, times_s, strict=True)]
    with run.stage("correction"):
        results = list(_corrected(run, models, splits, own))
    with run.stage("check"):
        accuracies = _checked(run, models, results, estimates)

    verdicts = []
    for t, (result, model) in enumerate(zip(results, models, strict=True)):
        result = replace(result, accuracy=accuracies[t], report=replace(result.report, nu_single=indices[t]))
        verdicts.append(_complaint(result, model, goals[t]))
        results[t] = replace(result, report=replace(result.report, converged=verdicts[t] is None))
    return _reported(run, results, verdicts)


def _require_surviving_mean(run: Run) -> None:
    reentry_s = run.fly(run.gaussian.states(np.zeros((1, run.gaussian.variables)))).reentry_s[0]
    if np.isfinite(reentry_s):
        raise ComputationError(
            f"the mean trajectory re-enters (sinks below {REENTRY_HEIGHT_KM:g} km) at "
            f"{(run.scenario.epoch + float(reentry_s)).iso(0)} UTC, "
            f"{abs(reentry_s) / 3600:.2f} h into the span: end the span before then, or use mfup montecarlo"
        )


def _split(
    run: Run, models: Sequence[Model], goals: list[Goals], start: Kernels, own: ElementSet
) -> tuple[list[Split], list[Accuracy]]:
    """The kernels at each output time and, where splitting measured it, their accuracy against the model."""
    times_s, estimates = run.scenario.output_times_s, []

    def to_tolerance() -> Iterator[Split]:
        for model, time_s, goal in zip(models, times_s, goals, strict=True):
            split, result = split_to_tolerance(run, model, time_s, goal)
            estimates.append(result.accuracy)
            yield split

    if run.scenario.tolerance:
        source = to_tolerance()
    elif isinstance(models[0], TaylorIntegrator):
        source = split_along_the_way(run, models[0], start, own)
    else:
        source = split_at_the_end(run, models, start, own)
    splits, held_bytes = [], 0
    for split in source:
        splits.append(split)
        size = split.polynomials.coefficients.nbytes + 3 * split.kernels.axes.nbytes
        held_bytes += size
        if held_bytes + size * (len(times_s) - len(splits)) > MAX_RESULT_BYTES:
            raise ComputationError(
                f"{len(split.kernels):,} kernels at {len(times_s):,} times pass the limit of "
                f"{MAX_RESULT_BYTES / 1e9:g} GB: lengthen `every`, or set `element_set: alternate-mean`"
            )
    return splits, estimates


def _corrected(run: Run, models: Sequence[Model], splits: list[Split], own: ElementSet) -> Iterator[Result]:
    """The paper's corrections move each polynomial to its own centre's numerical trajectory."""
    scenario = run.scenario
    shifts = scenario.correction in ("osculating", "tle")
    shared: Flights | None = None
    for t, (model, split, time_s) in enumerate(zip(models, splits, scenario.output_times_s, strict=True)):
        if not (shifts or run.saw_reentry):
            yield assemble(run, model, split, own, time_s)
            continue
        starts = own.to_cartesian(split.kernels.means)
        if split.kernels is splits[-1].kernels and scenario.loads:
            shared = shared or run.fly(starts)
            centres = shared.states_gcrf[:, t]
        else:
            centres = run.fly(starts, time_s).states_gcrf[:, 0]
        if shifts:
            split = _shifted(run, model, split, centres, time_s)
        yield assemble(run, model, split, own, time_s, reentered=np.isnan(centres[:, 0]))


def _shifted(run: Run, model: Model, split: Split, centres_gcrf: Floats, time_s: float) -> Split:
    polynomials = split.polynomials[:, :6]
    if run.scenario.correction == "tle" and isinstance(model, Sgp4Model):
        moved = model.recentred(run.elements.to_cartesian(polynomials), centres_gcrf, time_s)
        return split._replace(polynomials=run.elements.from_cartesian(moved))
    failed = np.isnan(polynomials.constant)
    constants = np.where(failed, np.nan, run.elements.from_cartesian(centres_gcrf))
    return split._replace(polynomials=polynomials.with_constant(constants))


def _checked(
    run: Run, models: Sequence[Model], results: list[Result], estimates: list[Accuracy]
) -> list[Accuracy]:
    """A fit that passed has had its check, and its small error adds to the kernels'. All else is flown."""
    accuracies, truths = [], None
    for t, (model, result) in enumerate(zip(models, results, strict=True)):
        if estimates and isinstance(model, FittedModel) and model.shortfall <= 1 and not run.saw_reentry:
            rmse_m, divergence = estimates[t].position_rmse_m, estimates[t].divergence
            accuracy = replace(
                estimates[t],
                position_rmse_m=None if rmse_m is None else float(np.hypot(rmse_m, model.position_error_m)),
                divergence=None if divergence is None else divergence + model.divergence,
            )
        else:
            truths = truths or fresh_truths(run)
            accuracy = accuracy_of(result, truths[t])
        accuracies.append(accuracy)
    return accuracies


def _complaint(result: Result, model: Model, goals: Goals) -> str | None:
    """Why the result has not converged, if it has not."""
    loads, report = result.scenario.loads, result.report
    if loads is None:
        return shortfall_warning(result, goals, isinstance(model, FittedModel) and model.shortfall > 1)
    if result.scenario.taylor_order == 1 and (report.nu_single or 0.0) >= loads.eps_nu:
        return (
            f"the nonlinearity index {report.nu_single:.3g} is above eps_nu, but order 1 is linear "
            "covariance and never splits: set `taylor.order: 2`"
        )
    if early := {key: report.stops[key] for key in ("alpha_min", "n_max") if key in report.stops}:
        return (
            f"{sum(early.values()):,} kernels are still above eps_nu, stopped by "
            f"{' and '.join(f'loads.{key}' for key in early)}: "
            "ease that, or set `element_set: alternate-mean`"
        )
    return None


def _reported(run: Run, results: list[Result], complaints: list[str | None]) -> Result:
    *history, final = results
    warnings = list(run.warnings)
    if final.report.taylor_model == "sgp4" and run.scenario.tolerance and run.sgp4_trouble:
        warnings.append(f"sgp4 is not smooth on this orbit ({run.sgp4_trouble}): `taylor.model: secular` is")
    if final.accuracy.reentered_share:
        warnings.append(
            f"about {100 * final.accuracy.reentered_share:.2g}% of the distribution re-enters within the "
            "span; the mixture is that of the rest"
        )
    missed = [(result, complaint) for result, complaint in zip(results, complaints, strict=True) if complaint]
    if complaints[-1]:
        warnings.append(complaints[-1])
    elif missed:
        warnings.append(
            f"at {len(missed)} of the earlier times, first at {missed[0][0].epoch.iso(0)}, {missed[0][1]}"
        )
    report = replace(
        final.report,
        converged=not missed,
        trajectories=run.trajectories,
        stage_seconds=run.stage_seconds,
        warnings=tuple(warnings),
    )
    return replace(final, report=report, history=tuple(history))
