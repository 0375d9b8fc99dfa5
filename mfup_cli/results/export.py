"""Results in the formats that other tools read."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfup_cli.astro.elements import ElementSet
from mfup_cli.formats.ccsds.writers import write_oem, write_opm
from mfup_cli.formats.csv_table import write_csv
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.results.divergence import Flown, NoDensity, exact_log_density, joint_points
from mfup_cli.results.export_spacecraft import burns_beyond, spacecraft_at
from mfup_cli.results.initial import scales_of
from mfup_cli.results.result import Result, mixture_of
from mfup_cli.results.storage import StoredSamples
from mfup_cli.scenario.model import Scenario
from mfup_cli.version import __version__

POOR_NATS = 0.1  # what a mean that is off by 0.45 sigma costs
_POOR_BULGE = 0.1  # the spread out of a flat cloud's subspace, over the least spread within it
_DRAWS = 4096


def export_opm(result: Result, path: str | Path) -> list[str]:
    """The final mean and covariance. Returns warnings, which the message holds as comments too."""
    scenario, warnings = result.scenario, _warnings(result, [result])
    comments = [*_origin(result), *_left_out(scenario), *(f"WARNING: {line}" for line in warnings)]
    mean, covariance = result.cartesian_moments()
    write_opm(
        path,
        result.epoch,
        mean,
        covariance,
        comments=comments,
        manoeuvres=burns_beyond(scenario, result.time_s),
        spacecraft=spacecraft_at(scenario, result.time_s),
        **_names(scenario),
    )
    return warnings


def export_oem(result: Result, path: str | Path) -> list[str]:
    """The start, and the mean and covariance at each stored time. Returns warnings, as `export_opm` does."""
    scenario, steps = result.scenario, [*result.history, result]
    moments = [(scenario.state_gcrf, scenario.covariance_gcrf), *(step.cartesian_moments() for step in steps)]
    means, covariances = (np.array(part) for part in zip(*moments, strict=True))
    epochs, warnings = [scenario.epoch, *(step.epoch for step in steps)], _warnings(result, steps)
    if scenario.burns:
        warnings.append("burns lie between these states, so do not interpolate them; see 'mfup ephemeris'")
    comments = [*_origin(result), *(f"WARNING: {line}" for line in warnings)]
    write_oem(path, epochs, means, covariances, comments=comments, **_names(scenario))
    return warnings


def export_kernels(result: Result, path: str | Path) -> None:
    """A row for each final kernel: its weight, its mean, and its covariance's lower triangle by rows."""
    labels, (rows, columns) = result.elements.labels, np.tril_indices(6)
    cells = [f"cov_{labels[row]}_{labels[column]}" for row, column in zip(rows, columns, strict=True)]
    values = np.column_stack([result.weights, result.means, result.covariances[:, rows, columns]])
    write_csv(path, ["weight", *_headings(result.elements), *cells], values)


def export_samples(stored: StoredSamples, path: str | Path) -> None:
    """A row for each sample: its final state, whether it re-entered, and its initial state."""
    state = _headings(ElementSet("cartesian", stored.scenario.forces.mu_km3_s2))
    initial = [f"initial_{name}" for name in (*state, *stored.scenario.uncertain_coefficients)]

    def rows() -> Iterator[list[Any]]:
        for chunk in stored.chunks():
            columns = (chunk.states.tolist(), chunk.reentered.tolist(), chunk.initial_states.tolist())
            yield from ([*final, lost, *start] for final, lost, start in zip(*columns, strict=True))

    write_csv(path, [*state, "reentered", *initial], rows())


def cartesian_gaussian_divergence(result: Result) -> float:
    """From the distribution to the Cartesian Gaussian of its mean and covariance, in nats.

    That is the Gaussian's entropy less the distribution's own. Raises NoDensity where it does not exist.
    """
    if result.elements.is_cartesian and result.accuracy.gaussian_divergence is not None:
        return result.accuracy.gaussian_divergence
    log_densities, points, subspace = (_drawn_from_mixture if result.is_marginal else _drawn_from_start)(
        result
    )
    offsets = points - points.mean(axis=0)
    # By a square root, since a covariance of so long and thin a cloud loses its last digits.
    root = np.linalg.qr(offsets if subspace is None else offsets @ subspace.T, mode="r")
    entropy = np.sum(np.log(np.abs(np.diag(root)) * np.sqrt(2 * np.pi * np.e / _DRAWS)))
    return max(float(entropy + log_densities.mean()), 0.0)


def _drawn_from_mixture(result: Result) -> tuple[Floats, Floats, Floats | None]:
    """The log densities (N,) of Cartesian draws (N, 6), which fill all dimensions."""
    draws = result.sample(_DRAWS, seed=0)
    local = result.elements.to_cartesian(Taylor.identity(draws))
    if result.subspace is not None or not np.isfinite(local.coefficients).all():
        raise NoDensity("the cloud is flat, or reaches unbound orbits")
    return result.logpdf(draws) - np.linalg.slogdet(local.jacobian)[1], local.constant, None


def _drawn_from_start(result: Result) -> tuple[Floats, Floats, Floats | None]:
    """The log densities (N,) of Cartesian draws with their coefficients (N, n), and the subspace that they fill."""
    scenario, polynomials = replace(result.scenario, element_set="cartesian"), result.polynomials
    polynomials = result.elements.to_cartesian(polynomials)
    mixture = mixture_of(scenario, result.weights, polynomials)
    cartesian = replace(result, scenario=scenario, polynomials=polynomials, **vars(mixture))

    initial = result.gaussian.states(
        np.random.default_rng(0).standard_normal((_DRAWS, result.gaussian.variables))
    )
    flown = Flown(np.ones(_DRAWS), initial, result.elements.to_cartesian(result.mapped(initial)))
    if not np.isfinite(flown.finals).all():
        raise NoDensity("the cloud reaches unbound orbits")
    return exact_log_density(cartesian, flown), joint_points(cartesian, flown), cartesian.joint.subspace


def _misfit(result: Result) -> str | None:
    """How one Cartesian Gaussian fails this distribution, if it does."""
    if not (rank := result.initial.variables):
        return None
    try:
        divergence = cartesian_gaussian_divergence(result)
    except NoDensity:
        return "the cloud is folded"
    if divergence > POOR_NATS:
        return f"it is {divergence:.2g} nats from the true density"
    if rank < 6:  # a divergence within the subspace cannot see the cloud bend out of it
        scales = scales_of(result.scenario, ElementSet("cartesian", result.elements.mu_km3_s2))[:6]
        variances = np.linalg.eigvalsh(result.cartesian_moments()[1] / np.outer(scales, scales))[::-1]
        if variances[rank] > max(_POOR_BULGE**2 * variances[rank - 1], 1e-14 * variances[0]):
            return "the cloud bends out of the flat space that it starts in"
    return None


def _warnings(result: Result, steps: list[Result]) -> list[str]:
    warnings = []
    if poor := next(((step, misfit) for step in steps if (misfit := _misfit(step))), None):
        when = f", first at {poor[0].epoch.iso(0)}" if len(steps) > 1 else ""
        warnings.append(
            f"one Cartesian covariance is a poor summary of this distribution{when} ({poor[1]}): "
            "for probabilities, use the mixture itself or its kernels as CSV"
        )
    if not result.report.converged:
        warnings.append("this result has not converged: 'mfup show' says why")
    if share := result.accuracy.reentered_share:
        warnings.append(f"about {100 * share:.2g}% of the distribution re-entered, and is left out")
    return warnings


def _origin(result: Result) -> list[str]:
    scenario = result.scenario
    return [
        f"Mean and covariance of a Gaussian mixture, propagated by mfup {__version__} from "
        f"{scenario.epoch.iso(3)} UTC under {', '.join(scenario.forces.names)}."
    ]


def _left_out(scenario: Scenario) -> list[str]:
    names = " and ".join(name.capitalize() for name in scenario.uncertain_coefficients)
    return [f"The uncertainty of {names} is not in this message, which has no place for it."] if names else []


def _names(scenario: Scenario) -> dict[str, Any]:
    return {"object_name": scenario.object_name or scenario.name, "object_id": scenario.object_id}


def _headings(elements: ElementSet) -> list[str]:
    units = ("" if unit == "1" else "_" + unit.replace("/", "_") for unit in elements.units)
    return [label + unit for label, unit in zip(elements.labels, units, strict=True)]
