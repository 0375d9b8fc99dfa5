"""A scenario's course: its nominal trajectory, the linear spread about it, and what linearity leaves out.

A few random trajectories, the probes, measure what is left out. They carry every source of error, so nothing
here needs to know which sources there are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from mfup_cli.astro.elements import ElementSet
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import wrapped
from mfup_cli.propagation.inputs.random_inputs import RandomInputs, Response
from mfup_cli.propagation.numerical import numerical_model
from mfup_cli.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Course:
    """At T rising times, with N probes.

    Spreads are start offsets, as `inputs/sensitivity.py` defines them.
    """

    elements: ElementSet
    states_gcrf: Floats  # (T, 6): the nominal trajectory
    transitions: Floats  # (T, 6, 6): the elements by the start offset
    to_cartesian: Floats  # (T, 6, 6): the GCRF state by the start offset
    covariances: Floats  # (T, 6, 6), to first order
    offsets: Floats  # (N, T, 6): the probes, to first order
    residuals: Floats  # (N, T, 6): the probes as flown, less `offsets`; NaN after a re-entry or an escape
    drag_shift_m: float  # how far drag has moved the spacecraft by the end of the flight


def course_of(scenario: Scenario, times_s: Floats, probe_pairs: int, workers: int | None) -> Course:
    """Fly to times (T,) of the scenario's span that never fall, whichever way the scenario runs.

    Raises ComputationError if the nominal trajectory re-enters or escapes.
    """
    distances_s, places = np.unique(np.abs(times_s), return_inverse=True)
    flown_s = np.copysign(distances_s, scenario.duration_s).tolist()
    response = RandomInputs.of(replace(scenario, output_times_s=(flown_s[-1],))).response(flown_s)
    sensitivity, rows = response.sensitivity, response.rows[places]
    z = _probes(response, probe_pairs)
    offsets = response.offsets(z)
    residuals = _residuals(response, flown_s, z, offsets, workers) if z.size else offsets
    return Course(
        sensitivity.elements,
        sensitivity.states_gcrf[rows],
        sensitivity.transitions[rows],
        sensitivity.to_cartesian[rows],
        response.covariances[places],
        offsets[:, places],
        residuals[:, places],
        response.drag_shift_m,
    )


def _probes(response: Response, pairs: int) -> Floats:
    """Random inputs (2 · pairs, size) in opposite pairs, and in even quantiles of the final longitude."""
    z = np.random.default_rng(0).standard_normal((pairs, response.inputs.size))
    stretch = response.sensitivity.transitions[response.rows[-1], 5] @ response.final_loadings
    if stretch.any():
        stretch /= np.linalg.norm(stretch)
        quantiles = ndtri(0.5 + (np.arange(pairs) + 0.5) / (2 * pairs))
        z += np.outer(quantiles / np.sqrt(np.mean(quantiles**2)) - z @ stretch, stretch)
    return np.vstack([z, -z])


def _residuals(
    response: Response, times_s: Sequence[float], z: Floats, offsets: Floats, workers: int | None
) -> Floats:
    inputs, elements = response.inputs, response.sensitivity.elements
    starts = inputs.start.with_coefficients(inputs.starts(z))
    flights = numerical_model(inputs.scenario, times_s).fly(starts, workers, None, inputs.disturbances(z))
    transitions = response.sensitivity.transitions[response.rows]
    misses = elements.from_cartesian(flights.states_gcrf.reshape(-1, 6)).reshape(offsets.shape)
    misses -= elements.from_cartesian(response.states_gcrf)
    misses = misses.transpose(1, 2, 0) - transitions @ offsets.transpose(1, 2, 0)
    misses[:, 5] = wrapped(misses[:, 5])
    return (np.linalg.inv(transitions) @ misses).transpose(2, 0, 1)
