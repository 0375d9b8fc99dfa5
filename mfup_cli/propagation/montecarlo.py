"""Monte Carlo on the numerical model, in chunks that each have their own random stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mfup_cli.astro.constants import EARTH_RADIUS_KM
from mfup_cli.dynamics.numerical.model import NumericalModel
from mfup_cli.errors import InputError
from mfup_cli.mixture.gaussians import rows_of
from mfup_cli.numerics.arrays import Floats
from mfup_cli.propagation.numerical import numerical_model
from mfup_cli.results.initial import InitialGaussian
from mfup_cli.results.samples import CHUNK, Samples
from mfup_cli.scenario.model import Scenario

MAX_SAMPLES = 100_000_000


@dataclass(frozen=True, eq=False)
class Sampler:
    """Flies any chunk of one Monte Carlo run, here or on another machine."""

    scenario: Scenario

    @cached_property
    def gaussian(self) -> InitialGaussian:
        return InitialGaussian.of(self.scenario)

    @cached_property
    def _numerical(self) -> NumericalModel:
        return numerical_model(self.scenario, [self.scenario.duration_s])

    def drawn(self, seed: int, index: int, count: int, workers: int | None = None) -> Samples:
        """Chunk `index` of the `count` samples that this seed gives."""
        size = min(CHUNK, count - index * CHUNK)
        z = np.random.default_rng([seed, index]).standard_normal((size, self.gaussian.variables))
        return self.flown(self.gaussian.states(z), workers, seed)

    def flown(self, initial: Floats, workers: int | None = None, seed: int | None = None) -> Samples:
        if not np.isfinite(initial).all():
            raise InputError("the initial uncertainty reaches unbound orbits: narrow it, and check its units")
        flights = self._numerical.fly(self.gaussian.with_coefficients(initial), workers)
        return Samples(self.scenario, initial, flights.states_gcrf[:, 0], flights.log_volumes[:, 0], seed)

    def checked_states(self, states: ArrayLike) -> Floats:
        """A user's initial states (N, 6) or (N, n), as (N, n)."""
        initial = rows_of(states, 6, len(self.gaussian.mean))
        radii_km, speeds_km_s = (np.linalg.norm(part, axis=1) for part in (initial[:, :3], initial[:, 3:6]))
        bound = (speeds_km_s**2 * radii_km < 2 * self.scenario.forces.mu_km3_s2) & (speeds_km_s > 0)
        bad = np.flatnonzero(~(np.isfinite(initial).all(axis=1) & bound & (radii_km > EARTH_RADIUS_KM - 22)))
        if len(bad):
            raise InputError(
                f"state {bad[0] + 1} (radius {radii_km[bad[0]]:.6g} km, speed {speeds_km_s[bad[0]]:.6g} "
                "km/s) is not a bound orbit above the ground: give GCRF states in km and km/s, not metres"
            )
        coefficients = np.tile(self.gaussian.mean[initial.shape[1] :], (len(initial), 1))
        return np.hstack([initial, coefficients])


def chunk_count(count: int, seed: int = 0) -> int:
    if not 1 <= count <= MAX_SAMPLES:
        raise InputError(f"{count:,} samples: give a number from 1 to {MAX_SAMPLES:,}")
    if not 0 <= seed < 2**63:
        raise InputError(f"the seed is {seed}: give a whole number from 0 to 2**63 - 1")
    return -(-count // CHUNK)


def drawn_chunks(scenario: Scenario, count: int, seed: int, workers: int | None = None) -> Iterator[Samples]:
    sampler = Sampler(scenario)
    return (sampler.drawn(seed, index, count, workers) for index in range(chunk_count(count, seed)))


def monte_carlo(
    scenario: Scenario, samples: int = 10_000, seed: int = 0, *, workers: int | None = None
) -> Samples:
    """Draw from the scenario's initial distribution and fly to the end of its span."""
    chunks = list(drawn_chunks(scenario, samples, seed, workers))
    initial, states, log_volumes = (
        np.concatenate([getattr(chunk, name) for chunk in chunks])
        for name in ("initial_states", "states", "log_volumes")
    )
    return Samples(scenario, initial, states, log_volumes, seed)
