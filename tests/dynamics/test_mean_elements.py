import numpy as np
import pytest

from mfup_cli.astro.constants import EARTH_MU_KM3_S2 as MU
from mfup_cli.astro.elements import ElementSet, keplerian_to_cartesian
from mfup_cli.astro.time import Epoch
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.mean_elements import MeanElements
from mfup_cli.dynamics.numerical.model import NumericalModel


@pytest.mark.parametrize("inclination_deg", [0, 28, 53, 98, 140, 175])
def test_a_flown_orbit_swings_by_metres_in_mean_elements_and_converts_back(inclination_deg):
    epoch, forces = Epoch.parse("2024-03-01"), ForceModel(MU, 2, 0)
    start = keplerian_to_cartesian(6900, 0.001, np.radians(inclination_deg), 0.7, 0.5, 0.2, MU)
    times_s = np.linspace(60, 11_400, 190)
    states = NumericalModel(epoch, times_s, forces).fly(start[None]).states_gcrf[0]
    elements = MeanElements.near(start, ElementSet.regular_for(start, MU), epoch, forces)

    def swing_km(has_terms):
        values, x = np.unwrap(elements.from_cartesian(states, has_terms)[:, 1:], axis=0), times_s / 1e4
        return 6900 * np.abs(values - np.vander(x, 3) @ np.polyfit(x, values, 2)).max()

    assert swing_km(False) > 3 and swing_km(True) < 0.12
    misses = np.abs(elements.to_cartesian(elements.from_cartesian(states)) - states)
    assert misses[:, :3].max() < 1e-6 and misses[:, 3:].max() < 1e-9  # km, and km/s
