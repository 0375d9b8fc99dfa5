"""The paper's corrections, which move each kernel's polynomial to its own centre's numerical trajectory."""

import numpy as np

from mfup_cli.dynamics.sgp4.model import Sgp4Model
from mfup_cli.mixture.splitting import Split
from mfup_cli.numerics.arrays import Floats
from mfup_cli.propagation.stages.models import Model
from mfup_cli.scenario.model import Scenario


def moves_centres(scenario: Scenario) -> bool:
    return scenario.correction in ("osculating", "tle")


def recentred(scenario: Scenario, model: Model, split: Split, centres_gcrf: Floats, time_s: float) -> Split:
    """`centres_gcrf` (K, 6) are where the kernels' centres end on the numerical model."""
    elements, polynomials = scenario.elements, split.polynomials[:, :6]
    if scenario.correction == "tle" and isinstance(model, Sgp4Model):
        moved = model.recentred(elements.to_cartesian(polynomials), centres_gcrf, time_s)
        return split._replace(polynomials=elements.from_cartesian(moved))
    constants = np.where(np.isnan(polynomials.constant), np.nan, elements.from_cartesian(centres_gcrf))
    return split._replace(polynomials=polynomials.with_constant(constants))
