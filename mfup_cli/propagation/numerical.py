"""The numerical model of a scenario."""

from collections.abc import Sequence

from mfup_cli.dynamics.numerical.model import NumericalModel, tolerances_for
from mfup_cli.scenario.model import Scenario

_SERVED_BY_DEFAULT_M = 0.05


def numerical_model(scenario: Scenario, times_s: Sequence[float]) -> NumericalModel:
    """The integrator tightens where the scenario asks for positions that its usual error would blur."""
    asked_m = (scenario.tolerance and scenario.tolerance.position_m) or _SERVED_BY_DEFAULT_M
    fineness = min(max(asked_m / _SERVED_BY_DEFAULT_M, 0.01), 1.0)
    tolerances = tolerances_for(scenario.state_gcrf, times_s[-1], scenario.forces, fineness)
    return NumericalModel(scenario.epoch, times_s, scenario.forces, tolerances, scenario.burns)
