"""The numerical model on arrays of trajectories."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from mfup_cli.astro.elements import orbit_shape
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.forces.gravity import degree_felt
from mfup_cli.dynamics.numerical.accelerations import forces_of
from mfup_cli.dynamics.numerical.flight import MEMORY_ROWS, Tolerances, fly
from mfup_cli.dynamics.numerical.sky import CHANNELS, tabulate_sky
from mfup_cli.errors import ComputationError
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.lanes import NARROW, aligned_rows
from mfup_cli.numerics.parallel import in_pieces

FINE = Tolerances(step=2e-13, kink_km=3e-9)  # serves any span


def tolerances_for(
    state_gcrf: Floats, duration_s: float, model: ForceModel, fineness: float = 1.0
) -> Tolerances:
    """For errors of millimetres over a few revolutions, and centimetres over days; `fineness` scales both.

    A step's error in energy grows into one along the track: in all, as the size of the orbit times the
    square of the revolutions. And the step's own estimate sees less of its error the finer the field is.
    """
    shape = orbit_shape(state_gcrf, model.mu_km3_s2)
    revolutions = max(abs(duration_s) / shape.period_s, 2.0)
    step = max(4e-11 / revolutions**2, FINE.step) * 35_000 / min(shape.a_km, 70_000)
    step *= (8 / max(degree_felt(model.gravity_degree, shape.perigee_km), 8)) ** 1.5
    return Tolerances(float(max(step * fineness, 1e-15)), FINE.kink_km * fineness)


class Flights(NamedTuple):
    """N trajectories at T times. From a re-entry on, a trajectory's entries are NaN."""

    states_gcrf: Floats  # (N, T, 6)
    log_volumes: Floats  # (N, T): log |det ∂state/∂initial state|
    reentry_s: Floats  # (N,), NaN where there is none


class NumericalModel:
    """The forces over one span. `times_s` lead away from the epoch, forward or backward."""

    def __init__(
        self, epoch: Epoch, times_s: Sequence[float], model: ForceModel, tolerances: Tolerances = FINE
    ) -> None:
        self.times_s = np.array(times_s, dtype=float)
        self.model, self.tolerances = model, tolerances
        self.forces, self.sky = forces_of(model), tabulate_sky(epoch, times_s[-1])

    def until(self, time_s: float) -> "NumericalModel":
        """The same model with one output time, which lies within the span."""
        shortened = copy(self)
        shortened.times_s = np.array([time_s], dtype=float)
        return shortened

    def fly(
        self, initial: Floats, workers: int | None = None, advance: Callable[[int], None] | None = None
    ) -> Flights:
        """`initial` is (N, 6) GCRF states, or (N, 8) with each one's own Cd and Cr.

        `advance` is told of each batch of trajectories that is done.
        """
        count = len(initial)
        if initial.shape[1] == 6:
            initial = np.hstack([initial, np.tile([self.model.cd, self.model.cr], (count, 1))])
        # Orbits of like energy stay close, so they want the same steps and meet the same kinks.
        energy = np.sum(initial[:, 3:6] ** 2, axis=1) / 2
        energy -= self.model.mu_km3_s2 / np.linalg.norm(initial[:, :3], axis=1)
        order = np.argsort(energy, kind="stable")
        results, reentry_s = np.empty((count, len(self.times_s), 7)), np.empty(count)

        def work(piece: slice) -> int:
            rows = order[piece]
            results[rows], reentry_s[rows] = self._fly_piece(np.ascontiguousarray(initial[rows], dtype=float))
            return len(rows)

        # Pieces end soon, so that Ctrl-C is heard. Being whole lanes, their size changes no result.
        size = NARROW * int(np.clip(min(count / 128, 2e6 / (abs(self.times_s[-1]) + 1)), 1, 16))
        for done in in_pieces(work, count, size, workers):
            if advance:
                advance(done)
        return Flights(results[..., :6], results[..., 6], reentry_s)

    def _fly_piece(self, initial: Floats) -> tuple[Floats, Floats]:
        results = np.full((len(initial), len(self.times_s), 7), np.nan)
        reentry_s = np.full(len(initial), np.nan)
        memory, scratch = aligned_rows(MEMORY_ROWS, NARROW), np.empty(CHANNELS)
        if not fly(
            self.forces, self.sky, self.tolerances, initial, self.times_s, memory, scratch, results, reentry_s
        ):
            raise ComputationError(
                "the integrator's step fell below a microsecond: check that every initial state is an "
                "Earth orbit in km and km/s, and that the area-to-mass ratio is real"
            )
        return results, reentry_s
