"""Monte Carlo samples."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfup_cli.numerics.arrays import Bools, Floats
from mfup_cli.scenario.model import Scenario

CHUNK = 4096  # part of what a seed means: another size would give other samples


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """Cartesian GCRF. An uncertain coefficient adds a column to `initial_states`."""

    scenario: Scenario
    initial_states: Floats  # (N, 6)
    states: Floats  # (N, 6), NaN after a re-entry
    log_volumes: Floats  # (N,): log |det ∂state/∂initial state|
    seed: int | None  # None where the initial states were given, not drawn

    def __repr__(self) -> str:
        return f"<Samples of {len(self.states)} trajectories>"

    @property
    def reentered(self) -> Bools:
        return np.isnan(self.states[:, 0])

    def save(self, path: str | Path) -> None:
        from mfup_cli.results.storage import save_samples

        save_samples(path, self.scenario, len(self.states), self.seed, [self])
