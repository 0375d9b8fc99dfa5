"""From split kernels and their polynomials to a Result."""

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.errors import ComputationError
from mfup_cli.mixture.splitting import Split
from mfup_cli.numerics.arrays import Bools, Floats
from mfup_cli.numerics.functions import wrapped
from mfup_cli.propagation.run import Model, Run
from mfup_cli.results.result import Report, Result, mixture_of

_NEGLIGIBLE_WEIGHT = 1e-6


def assemble(
    run: Run,
    model: Model,
    split: Split,
    own: ElementSet,
    time_s: float,
    reentered: Bools | None = None,
    may_fail: bool = False,
) -> Result:
    """`own` is the kernels' element set. Those that have `reentered` are left out, as are, with
    `may_fail`, any number on which the model failed.
    """
    kernels, polynomials = split.kernels, split.polynomials[:, :6]
    kept = np.isfinite(polynomials.coefficients).all(axis=(1, 2))
    alive = np.ones(len(kernels), dtype=bool) if reentered is None else ~reentered
    failed = kernels.weights[alive & ~kept].sum()
    kept &= alive
    if (failed > _NEGLIGIBLE_WEIGHT and not may_fail) or not kept.any():
        cause = f" ({run.sgp4_trouble})" if model.name == "sgp4" and run.sgp4_trouble else ""
        raise ComputationError(
            f"the {model.name} model fails on {failed:.2%} of the distribution{cause}: {model.advice}"
        )
    if not kept.all():
        kernels, polynomials = kernels[kept], polynomials[kept]
        kernels.weights[:] /= kernels.weights.sum()
    if not run.elements.is_cartesian:
        constants = polynomials.constant.copy()
        z = run.gaussian.standardised(own.to_cartesian(kernels.means))
        constants[:, 5] = _on_one_branch(constants[:, 5], z @ run.phase_gradient(time_s))
        polynomials = polynomials.with_constant(constants)
    mixture = mixture_of(run.scenario, kernels.weights, polynomials)
    if not run.elements.is_cartesian:
        turns = wrapped(mixture.mean[5], np.pi) - mixture.mean[5]
        mixture.means[:, 5] += turns
        polynomials.constant[:, 5] += turns
    return Result(
        mixture.weights,
        mixture.means,
        mixture.covariances,
        subspace=mixture.subspace,
        scenario=run.scenario,
        time_s=time_s,
        initial_elements=own,
        initial=kernels,
        polynomials=polynomials,
        report=Report(stops=split.stops, taylor_model=model.name),
    )


def _on_one_branch(longitudes_rad: Floats, expected_lead_rad: Floats) -> Floats:
    """Longitudes that follow the cloud round the orbit, however many turns long it is."""
    order = np.argsort(expected_lead_rad)
    followed = np.empty_like(longitudes_rad)
    followed[order] = np.unwrap(longitudes_rad[order])
    return followed
