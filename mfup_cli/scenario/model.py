"""A validated scenario, with every default filled in and everything in GCRF, km and s."""

from dataclasses import dataclass

from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.mixture.library import Library
from mfup_cli.numerics.arrays import Floats


@dataclass(frozen=True)
class Loads:
    """Settings of the paper's splitting."""

    eps_nu: float
    alpha_min: float
    n_max: int
    confidence: float
    library: Library
    drop_correlations: bool


@dataclass(frozen=True)
class Tolerance:
    """The accuracy that the user asks for. `position_m` is None for `auto`."""

    divergence: float
    position_m: float | None
    max_kernels: int


@dataclass(frozen=True, eq=False)
class Scenario:
    """What `load_scenario` returns. Exactly one of `loads` and `tolerance` is set."""

    name: str  # safe as a file name
    object_name: str | None
    object_id: str | None
    regime: str
    epoch: Epoch
    output_times_s: tuple[float, ...]  # from the epoch, in the order flown; the last one ends the span
    state_gcrf: Floats  # (6,)
    covariance_gcrf: Floats  # (6, 6), symmetric and positive semi-definite
    gaussian_in: str  # cartesian | elements
    sigma_cd: float  # in the units of Cd; 0 where it is certain or drag is off
    sigma_cr: float
    forces: ForceModel
    element_set: str
    taylor_model: str  # sgp4 | secular | numerical | auto
    taylor_order: int
    integrate_in: str  # cartesian | alternate-mean
    correction: str  # none | osculating | tle | fitted
    moments: str  # unscented | cut4 | cut6 | montecarlo | exact
    loads: Loads | None
    tolerance: Tolerance | None
    warnings: tuple[str, ...]
    document: str  # YAML that needs no other file and loads as this very scenario

    @property
    def uncertain_coefficients(self) -> list[str]:
        """Which of `cd` and `cr` are further variables, in the order of their rows and columns."""
        return [name for name, sigma in (("cd", self.sigma_cd), ("cr", self.sigma_cr)) if sigma > 0]

    @property
    def duration_s(self) -> float:
        return self.output_times_s[-1]
