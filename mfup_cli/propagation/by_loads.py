"""Splitting by the paper's rule: on an analytical model at the end, or on the numerical one along the way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.dynamics.numerical.expansion import TaylorIntegrator
from mfup_cli.mixture.kernels import Kernels, left_inverse
from mfup_cli.mixture.loads import LoadsRule
from mfup_cli.mixture.splitting import Rule, Split, split_until_done
from mfup_cli.numerics.tape import composed
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.propagation.run import Model, Run


def loads_rule(run: Run, inputs: ElementSet, outputs: ElementSet) -> LoadsRule:
    """The scenario's rule. Without a `loads` block it serves only to take the index."""
    scales, loads = (run.scales(inputs), run.scales(outputs)[:6]), run.scenario.loads
    if loads is None:
        return LoadsRule(*scales, eps_nu=np.inf)
    return LoadsRule(*scales, loads.eps_nu, loads.alpha_min, loads.n_max, loads.confidence, loads.library)


def single_index(run: Run, model: Model, kernels: Kernels, own: ElementSet, time_s: float) -> float | None:
    """The nonlinearity index before any split: the largest, if the conversion alone made several kernels."""
    expansion = run.expand(model, kernels, own, time_s, order=2)
    index = loads_rule(run, own, run.elements).directional_indices(kernels, expansion).sum(axis=1).max()
    return float(index) if np.isfinite(index) else None


def split_at_the_end(run: Run, models: Sequence[Model], kernels: Kernels, own: ElementSet) -> Iterator[Split]:
    """Every output time gets the kernels of the last, so that one numerical pass corrects them all."""
    *earlier_s, last_s = run.scenario.output_times_s
    last = split_until_done(
        kernels, lambda level: run.expand(models[-1], level, own, last_s), loads_rule(run, own, run.elements)
    )
    for model, time_s in zip(models, earlier_s, strict=False):
        yield last._replace(polynomials=run.expand(model, last.kernels, own, time_s))
    yield last


def split_along_the_way(
    run: Run, integrator: TaylorIntegrator, kernels: Kernels, own: ElementSet
) -> Iterator[Split]:
    """The paper's baseline. A child starts from its parent's polynomial, so early steps carry few kernels."""
    starts = own.to_cartesian(kernels.expansion(run.scenario.taylor_order))
    states = integrator.elements.from_cartesian(run.gaussian.with_coefficients(starts))
    rule = loads_rule(run, own, integrator.elements)
    now_s, stride_s = 0.0, integrator.first_stride_s
    for time_s in run.scenario.output_times_s:
        while now_s != time_s:
            states, reached_s, stride_s = integrator.step(states, now_s, time_s, stride_s)
            run.advance(int(abs(reached_s)) - int(abs(now_s)), int(abs(run.scenario.duration_s)))
            now_s = reached_s
            kernels, states, _ = _split_further(
                run, kernels, own, states, lambda level, states: rule(level, states[:, :6])
            )
        yield _split_further(
            run,
            kernels,
            own,
            states[:, :6],
            loads_rule(run, own, run.elements),
            lambda states: run.elements.from_set(integrator.elements, states),
        )


def _split_further(
    run: Run,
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
        deltas = offsets.transformed(left_inverse(origins.axes, run.scales(own)))
        return convert(composed(polynomials[kernels.origins], deltas))

    return split_until_done(parents, expand, rule)
