"""The initial distribution: a Gaussian in the state and in any uncertain coefficients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.errors import ComputationError
from mfup_cli.mixture.gaussians import Mixture
from mfup_cli.mixture.kernels import Kernels, left_inverse, principal_axes
from mfup_cli.mixture.loads import LoadsRule
from mfup_cli.mixture.moments import moments
from mfup_cli.mixture.splitting import split_until_done
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.taylor import Taylor, shifted, transformed
from mfup_cli.scenario.model import Scenario

_CONVERSION_EPS_NU = 0.01  # as in the paper


@dataclass(frozen=True, eq=False)
class InitialGaussian:
    """mean + axes · z in `elements`, z standard normal. Rows beyond the sixth are uncertain coefficients."""

    scenario: Scenario
    elements: ElementSet
    mean: Floats  # (n,)
    axes: Floats  # (n, d)

    @staticmethod
    def of(scenario: Scenario) -> "InitialGaussian":
        mu, state, covariance = scenario.forces.mu_km3_s2, scenario.state_gcrf, scenario.covariance_gcrf
        elements = ElementSet("cartesian", mu)
        root = principal_axes(covariance, scales_of(scenario, elements)[:6])
        if scenario.gaussian_in == "elements":
            elements = ElementSet.regular_for(state, mu)
            linear = elements.from_cartesian(Taylor.affine(state[None], root, 1))
            state, root = linear.constant[0], linear.jacobian[0]
        gaussian = InitialGaussian._from_state(scenario, elements, state, root)
        if not (scenario.loads and scenario.loads.drop_correlations):
            return gaussian
        elements = ElementSet(scenario.element_set, mu)
        kernels = gaussian.kernels_in(elements)
        whole = Mixture(kernels.weights, kernels.means, kernels.covariances)
        root = principal_axes(np.diag(np.diag(whole.covariance)[:6]), scales_of(scenario, elements)[:6])
        return InitialGaussian._from_state(scenario, elements, whole.mean[:6], root)

    @staticmethod
    def _from_state(
        scenario: Scenario, elements: ElementSet, state: Floats, root: Floats
    ) -> "InitialGaussian":
        names = scenario.uncertain_coefficients
        axes = np.zeros((6 + len(names), root.shape[1] + len(names)))
        axes[:6, : root.shape[1]] = root
        axes[6:, root.shape[1] :] = np.diag([getattr(scenario, f"sigma_{name}") for name in names])
        mean = np.r_[state, [getattr(scenario.forces, name) for name in names]]
        return InitialGaussian(scenario, elements, mean, axes)

    @property
    def variables(self) -> int:
        return self.axes.shape[1]

    @property
    def root(self) -> Kernels:
        return Kernels.starting(np.ones(1), self.mean[None], self.axes[None])

    @cached_property
    def inverse_axes(self) -> Floats:
        """(d, n)"""
        return left_inverse(self.axes, scales_of(self.scenario, self.elements))

    def states(self, z: Floats) -> Floats:
        """z (N, d) -> Cartesian GCRF states and coefficients (N, n)."""
        return self.elements.to_cartesian(self.mean + z @ self.axes.T)

    def standardised(self, states: Any) -> Any:
        """The inverse of `states`, for an array or a `Taylor`."""
        own = self.elements.on_branch(self.elements.from_cartesian(states), self.mean[5])
        return transformed(self.inverse_axes, shifted(own, -self.mean))

    def with_coefficients(self, states: Any) -> Any:
        """(K, n) -> (K, 8), with both Cd and Cr, as the models take it."""
        certain = np.r_[np.zeros(6), self.scenario.forces.cd, self.scenario.forces.cr]
        certain[self._places] = 0.0
        return shifted(transformed(np.eye(8)[:, self._places], states), certain)

    def without_certain_coefficients(self, states: Any) -> Any:
        """The inverse of `with_coefficients`."""
        return states[:, self._places]

    @property
    def _places(self) -> list[int]:
        return [*range(6), *({"cd": 6, "cr": 7}[name] for name in self.scenario.uncertain_coefficients)]

    def kernels_in(self, elements: ElementSet) -> Kernels:
        """The distribution in another element set: split, where one Gaussian there would distort it."""
        scales = scales_of(self.scenario, elements)
        if elements.is_cartesian and self.elements.is_cartesian:
            return self.root
        kernels, means, covariances = self.root, self.root.means, self.root.covariances
        if elements != self.elements:
            longitude = elements.from_set(self.elements, self.mean[None])[0, 5]

            def convert(kernels: Kernels) -> Taylor:
                return elements.on_branch(elements.from_set(self.elements, kernels.expansion(2)), longitude)

            rule = LoadsRule(scales_of(self.scenario, self.elements), scales, _CONVERSION_EPS_NU)
            kernels, polynomials, stops = split_until_done(self.root, convert, rule)
            if "failed" in stops:
                raise ComputationError(
                    f"the initial uncertainty reaches unbound orbits, which {elements.name} cannot hold: "
                    "narrow it, and check its units"
                )
            means, covariances = moments(polynomials, "unscented")
        # Curvature lends a flat distribution a trace of every direction; those are no variables.
        d, extra = self.variables, len(self.scenario.uncertain_coefficients)
        axes = np.zeros((len(kernels), len(scales), d))
        for k, covariance in enumerate(covariances):
            axes[k, :6, : d - extra] = _leading_axes(covariance[:6, :6], scales[:6], d - extra)
        axes[:, 6:, d - extra :] = kernels.axes[:, 6:, d - extra :]
        return Kernels.starting(kernels.weights, means, axes)


def _leading_axes(covariance: Floats, scales: Floats, count: int) -> Floats:
    axes = principal_axes(covariance, scales)[:, :count]
    if axes.shape[1] < count:
        raise ComputationError(
            "the initial covariance is too close to singular to convert: set `element_set: cartesian`, "
            "or remove the `loads` block"
        )
    return axes


def scales_of(scenario: Scenario, elements: ElementSet) -> Floats:
    """(n,): the non-dimensional units. Length is the initial radius and mu is 1; coefficients have none."""
    length_km = float(np.linalg.norm(scenario.state_gcrf[:3]))
    return np.r_[elements.scales(length_km), np.ones(len(scenario.uncertain_coefficients))]
