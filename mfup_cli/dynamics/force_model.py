"""Which forces act, and the spacecraft that they act on."""

from dataclasses import dataclass, replace

from mfup_cli.astro.constants import EARTH_MU_KM3_S2
from mfup_cli.dynamics.space_weather import SpaceWeather

MAX_GRAVITY_DEGREE = 70


@dataclass(frozen=True)
class ForceModel:
    """Drag and radiation pressure are off where their area-to-mass ratio is zero."""

    mu_km3_s2: float = EARTH_MU_KM3_S2
    gravity_degree: int = 0
    gravity_order: int = 0
    sun: bool = False
    moon: bool = False
    drag_area_m2_kg: float = 0.0
    cd: float = 2.2
    srp_area_m2_kg: float = 0.0
    cr: float = 1.3
    tides: bool = False
    relativity: bool = False
    weather: SpaceWeather | None = None  # drives NRLMSISE-00; without it the air is Harris-Priester's

    def up_to_degree(self, degree: int) -> "ForceModel":
        """The same forces, without the gravity field's terms above this degree."""
        degree = min(self.gravity_degree, degree)
        return replace(self, gravity_degree=degree, gravity_order=min(self.gravity_order, degree))

    @property
    def names(self) -> list[str]:
        """The forces that run, for a reader."""
        gravity = f"gravity {self.gravity_degree}x{self.gravity_order}"
        switches = {
            gravity if self.gravity_degree >= 2 else "point-mass gravity": True,
            "sun": self.sun,
            "moon": self.moon,
            "tides": self.tides,
            "relativity": self.relativity,
            "srp": self.srp_area_m2_kg > 0,
            "drag": self.drag_area_m2_kg > 0,
        }
        return [name for name, on in switches.items() if on]
