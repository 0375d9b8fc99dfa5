"""Splitting by the paper's rule: on an analytical model at the end, or on the numerical one along the way."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.dynamics.numerical.expansion import TaylorIntegrator
from mfup_cli.mixture.kernels import Kernels, left_inverse
from mfup_cli.mixture.loads import LoadsRule
from mfup_cli.mixture.splitting import Rule, Split, split_until_done
from mfup_cli.numerics.tape import composed
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.propagation.clock import Clock
from mfup_cli.results.initial import InitialGaussian, scales_of
from mfup_cli.scenario.model import Scenario


def loads_rule(scenario: Scenario, inputs: ElementSet, outputs: ElementSet) -> LoadsRule:
    """The scenario's rule. Without a `loads` block it serves only to take the index."""
    scales, loads = (scales_of(scenario, inputs), scales_of(scenario, outputs)[:6]), scenario.loads
    if loads is None:
        return LoadsRule(*scales, eps_nu=np.inf)
    return LoadsRule(*scales, loads.eps_nu, loads.alpha_min, loads.n_max, loads.confidence, loads.library)


def nonlinearity_index(
    scenario: Scenario, kernels: Kernels, own: ElementSet, expansion: Taylor
) -> float | None:
    """The largest index among kernels in the set `own`, whose polynomials are of second order or more."""
    rule = loads_rule(scenario, own, scenario.elements)
    rule = replace(rule, input_scales=rule.input_scales[: kernels.axes.shape[1]])
    index = rule.directional_indices(kernels, expansion).sum(axis=1).max()
    return float(index) if np.isfinite(index) else None


def split_along_the_way(
    start: InitialGaussian, integrator: TaylorIntegrator, kernels: Kernels, own: ElementSet, clock: Clock
) -> Iterator[Split]:
    """The paper's baseline. A child starts from its parent's polynomial, so early steps carry few kernels."""
    scenario = start.scenario
    starts = own.to_cartesian(kernels.expansion(scenario.taylor_order))
    states = integrator.elements.from_cartesian(start.with_coefficients(starts))
    rule = loads_rule(scenario, own, integrator.elements)
    now_s, stride_s = 0.0, integrator.first_stride_s
    for time_s in scenario.output_times_s:
        while now_s != time_s:
            states, reached_s, stride_s = integrator.step(states, now_s, time_s, stride_s)
            clock.advance(int(abs(reached_s)) - int(abs(now_s)), int(abs(scenario.duration_s)))
            now_s = reached_s
            kernels, states, _ = _split_further(
                scenario, kernels, own, states, lambda level, states: rule(level, states[:, :6])
            )
        yield _split_further(
            scenario,
            kernels,
            own,
            states[:, :6],
            loads_rule(scenario, own, scenario.elements),
            lambda states: scenario.elements.from_set(integrator.elements, states),
        )


def _split_further(
    scenario: Scenario,
    parents: Kernels,
    own: ElementSet,
    polynomials: Taylor,
    rule: Rule,
    convert: Callable[[Taylor], Taylor] = lambda polynomials: polynomials,
) -> Split:
    parents = replace(parents, origins=np.arange(len(parents)))

    def expand(kernels: Kernels) -> Taylor:
        if kernels is parents:
            return convert(polynomials)
        origins = parents[kernels.origins]
        offsets = Taylor.affine(kernels.means - origins.means, kernels.axes, polynomials.basis.order)
        deltas = offsets.transformed(left_inverse(origins.axes, scales_of(scenario, own)))
        return convert(composed(polynomials[kernels.origins], deltas))

    return split_until_done(parents, expand, rule)
