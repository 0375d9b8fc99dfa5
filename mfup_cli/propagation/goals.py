"""The accuracy to aim for at one time, and what to tell a user whose run misses it."""

from typing import NamedTuple

import numpy as np

from mfup_cli.propagation.run import Run
from mfup_cli.results.result import Result
from mfup_cli.scenario.model import Tolerance

_FOR_A_FIT_UNDER_LOADS = Tolerance(divergence=0.01, position_m=None, max_kernels=1)
# An estimate any closer to its goal could lie on either side of it.
_SURE_DIVERGENCE, _SURE_POSITION = 0.9, 0.85


class Goals(NamedTuple):
    divergence: float
    position_m: float


def goals_at(run: Run, time_s: float) -> Goals:
    tolerance = run.scenario.tolerance or _FOR_A_FIT_UNDER_LOADS
    if tolerance.position_m is not None:
        return Goals(tolerance.divergence, tolerance.position_m)
    slopes = run.linearised(run.secular, time_s).jacobian[0, :3]
    # However far the cloud runs round the orbit, it is no wider than that.
    sigma_km = min(np.sqrt(np.linalg.eigvalsh(np.nan_to_num(slopes @ slopes.T))[-1]), run.shape.a_km)
    return Goals(tolerance.divergence, max(0.01, float(sigma_km) * 1000 / 10_000))


def shortfall_warning(result: Result, goals: Goals, fit_fell_short: bool) -> str | None:
    """None if the self-check met the goals."""
    accuracy, scenario = result.accuracy, result.scenario
    missed = []
    if accuracy.position_rmse_m is None:
        missed.append("the position error could not be estimated")
    elif accuracy.position_rmse_m > _SURE_POSITION * goals.position_m:
        missed.append(_against("position RMSE", accuracy.position_rmse_m, goals.position_m, "m"))
    if accuracy.divergence is None and result.initial.variables:
        missed.append(f"the divergence is unknown ({accuracy.note})")
    elif accuracy.divergence is not None and accuracy.divergence > _SURE_DIVERGENCE * goals.divergence:
        missed.append(_against("divergence", accuracy.divergence, goals.divergence, "nats"))
    if not missed:
        return None

    helps = []
    if scenario.taylor_order == 1:
        helps.append("`taylor.order: 2` (order 1 is linear covariance, which never splits)")
    elif scenario.correction != "fitted" and scenario.taylor_model != "numerical":
        helps.append("`correction: fitted`")
    elif fit_fell_short:
        if result.report.taylor_model == "sgp4":
            helps.append("`taylor.model: secular`")
        helps.append("a shorter span (no fit follows the numerical model closely enough over this one)")
    if (
        scenario.taylor_order > 1
        and scenario.element_set != "alternate-mean"
        and "max_kernels" in result.report.stops
    ):
        helps.append("`element_set: alternate-mean`")
    if "max_kernels" in result.report.stops:
        helps.append("a larger `tolerance.max_kernels`")
    if (
        1 < scenario.taylor_order < 4
        and not fit_fell_short
        and (accuracy.position_rmse_m or 0) > goals.position_m
    ):
        helps.append(f"`taylor.order: {scenario.taylor_order + 1}`")
    options = " or ".join(filter(None, [", ".join(helps), "a looser tolerance"]))
    return f"the tolerance is not met: {'; '.join(missed)}. Try {options}"


def _against(name: str, estimate: float, goal: float, unit: str) -> str:
    return (
        f"{name} {estimate:.3g} {unit}, {'over' if estimate > goal else 'too close to'} the {goal:.3g} asked"
    )
