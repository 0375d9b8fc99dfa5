"""What the stages of one propagation share: the models, the clock, and the count of trajectories."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np

from mfup_cli.astro.elements import ElementSet, orbit_shape
from mfup_cli.dynamics.numerical.expansion import TaylorIntegrator
from mfup_cli.dynamics.numerical.model import Flights
from mfup_cli.dynamics.secular import SecularModel
from mfup_cli.dynamics.sgp4.model import Sgp4Model, sgp4_trouble
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.parallel import in_pieces, worker_count
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.propagation.numerical import numerical_model
from mfup_cli.results.initial import InitialGaussian, scales_of
from mfup_cli.scenario.model import Scenario

# Called with the stage, the work done in it so far, and the whole of that work if it is known.
Progress: TypeAlias = Callable[[str, int, int | None], None]

_COEFFICIENTS_A_PIECE = 2**15  # for each output: enough to pay for Python's overhead, and no more


class Model(Protocol):
    name: str
    advice: str  # what to do where it fails

    def flow(self, initial: Any, time_s: float) -> Any:
        """(K, 8: GCRF state, Cd, Cr) -> GCRF states (K, 6), for an array or a `Taylor`."""


class Run:
    def __init__(self, scenario: Scenario, workers: int | None, progress: Progress | None) -> None:
        self.scenario, self.workers, self._progress = scenario, worker_count(workers), progress
        self.warnings = list(scenario.warnings)
        self.stage_seconds: dict[str, float] = {}
        self.trajectories = 0
        self.saw_reentry = False
        self._stage, self._done, self._since = "", 0, time.perf_counter()
        with self.stage("setup"):
            self.gaussian = InitialGaussian.of(scenario)
            self.numerical = numerical_model(scenario, scenario.output_times_s)
        self.elements = ElementSet(scenario.element_set, scenario.forces.mu_km3_s2)
        self.regular = ElementSet.regular_for(scenario.state_gcrf, scenario.forces.mu_km3_s2)
        self.shape = orbit_shape(scenario.state_gcrf, scenario.forces.mu_km3_s2)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the time inside the block to this stage, and none of it to the one around it."""
        outer = self._stage
        self._enter(name)
        yield
        self._enter(outer)

    def _enter(self, name: str) -> None:
        now = time.perf_counter()
        if self._stage:
            self.stage_seconds[self._stage] = self.stage_seconds.get(self._stage, 0.0) + now - self._since
        self._stage, self._done, self._since = name, 0, now
        self.advance(0)

    def advance(self, amount: int, total: int | None = None) -> None:
        self._done += amount
        if self._progress and self._stage:
            self._progress(self._stage, self._done, total)

    def scales(self, elements: ElementSet) -> Floats:
        return scales_of(self.scenario, elements)

    @cached_property
    def secular(self) -> SecularModel:
        return SecularModel(self.scenario.epoch, self.scenario.state_gcrf, self.scenario.forces)

    @cached_property
    def sgp4_trouble(self) -> str | None:
        return sgp4_trouble(self.scenario.state_gcrf, self.scenario.forces.drag_area_m2_kg > 0)

    def base_model(self) -> Model:
        scenario, name = self.scenario, self.scenario.taylor_model
        if name == "numerical":
            elements = ElementSet(scenario.integrate_in, scenario.forces.mu_km3_s2)
            length_km = float(np.linalg.norm(scenario.state_gcrf[:3]))
            return TaylorIntegrator(self.numerical, elements, length_km, self.workers)
        if name == "auto":
            # A fit makes up for what the secular model lacks. A shifted centre cannot, so it gets SGP4.
            name = "secular" if scenario.correction == "fitted" or self.sgp4_trouble else "sgp4"
        return self.secular if name == "secular" else Sgp4Model(scenario.epoch, scenario.forces)

    def fly(self, states: Floats, until_s: float | None = None) -> Flights:
        """Numerical trajectories from Cartesian states (N, n), to every output time or to just one."""
        numerical = self.numerical if until_s is None else self.numerical.until(until_s)
        with self.stage("trajectories"):
            flights = numerical.fly(
                self.gaussian.with_coefficients(states), self.workers, lambda n: self.advance(n, len(states))
            )
        self.trajectories += len(states)
        self.saw_reentry |= bool(np.isfinite(flights.reentry_s).any())
        return flights

    def expand(
        self, model: Model, kernels: Kernels, own: ElementSet, time_s: float, order: int | None = None
    ) -> Taylor:
        """Kernels in the set `own` -> polynomials (K, 6) of the final state in the scenario's element set."""
        starts = kernels.expansion(order or self.scenario.taylor_order)

        def piece(rows: slice) -> Taylor:
            initial = self.gaussian.with_coefficients(own.to_cartesian(starts[rows]))
            return self.elements.from_cartesian(model.flow(initial, time_s))

        parts = []
        with np.errstate(invalid="ignore", over="ignore"):
            for part in in_pieces(
                piece, len(starts), _COEFFICIENTS_A_PIECE // len(starts.basis), self.workers
            ):
                parts.append(part)
                self.advance(len(part))
        return Taylor.concatenate(parts)

    def linearised(self, model: Model, time_s: float) -> Taylor:
        """The final Cartesian state (1, 6), to first order in z."""
        start = self.gaussian.elements.to_cartesian(self.gaussian.root.expansion(1))
        return model.flow(self.gaussian.with_coefficients(start), time_s)

    def phase_gradient(self, time_s: float) -> Floats:
        """(d,): how the mean longitude at that time depends on z. The cloud stretches along this."""
        return np.nan_to_num(
            self.regular.from_cartesian(self.linearised(self.secular, time_s)).jacobian[0, 5]
        )
