"""The start of the trajectory that stays at the centre of the cloud."""

from dataclasses import replace

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.errors import InputError
from mfup_cli.mixture.sigma_points import sigma_points
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.results.initial import InitialGaussian
from mfup_cli.scenario.model import Scenario

_NEGLIGIBLE_SIGMAS = 0.03  # a third of the tenth of a sigma within which the centre is to follow the mean


def centred(scenario: Scenario) -> Scenario:
    """The scenario with a start that is Gaussian in elements, and has its own mean and covariance there.

    A long, thin Cartesian Gaussian leaves the orbit at both ends, so its orbits have more energy on average
    than its mean state has. Where that does not matter, the user's state and covariance stay as they are.
    """
    start = InitialGaussian.of(scenario)
    regular = ElementSet.regular_for(scenario.state_gcrf, scenario.forces.mu_km3_s2)
    points, weights = sigma_points("cut4", start.variables)
    nominal = np.r_[scenario.state_gcrf, scenario.forces.cd, scenario.forces.cr]
    nominal = regular.from_cartesian(nominal[None])[0]
    elements = regular.from_cartesian(start.with_coefficients(start.states(points)))
    offsets = regular.on_branch(elements, nominal[5]) - nominal
    if not np.isfinite(offsets).all():
        raise InputError("the initial uncertainty reaches unbound orbits: narrow it, and check its units")
    shift = weights @ offsets
    root = (offsets - shift).T * np.sqrt(weights)
    rounding = 1e-13 * regular.scales(float(np.linalg.norm(scenario.state_gcrf[:3])))
    scenario = replace(scenario, gaussian_in="elements", loads=None)
    if (np.abs(shift[:6]) <= _NEGLIGIBLE_SIGMAS * np.linalg.norm(root[:6], axis=1) + rounding).all():
        return scenario
    linear = regular.to_cartesian(Taylor.identity((nominal + shift)[None]))
    root = linear.jacobian[0] @ root
    root[6:] *= (np.diag(scenario.joint_covariance)[6:] > 0)[:, None]
    return replace(scenario, state_gcrf=linear.constant[0, :6], joint_covariance=root @ root.T)
