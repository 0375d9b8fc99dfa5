"""The settings of the method: base model, correction, moments and splitting."""

import math
from collections.abc import Mapping

from mfup_cli.errors import InputError
from mfup_cli.formats.library_file import library_from_mapping, read_library
from mfup_cli.formats.text import quoted
from mfup_cli.mixture.library import PAPER_LIBRARY, Library
from mfup_cli.scenario.keys import located
from mfup_cli.scenario.model import Loads, Scenario, Tolerance
from mfup_cli.scenario.schema import ScenarioKeys, ToleranceKeys
from mfup_cli.scenario.source import Source

# Equinoctial elements hold tan(i/2). The margin allows for the spread and the drift of the plane.
MAX_EQUINOCTIAL_INCLINATION_DEG = 179.0


def resolve_models(keys: ScenarioKeys, warnings: list[str]) -> tuple[str, str, str]:
    """The Taylor model, the coordinates that a numerical one is integrated in, and the correction."""
    paper = keys.loads is not None
    model = keys.taylor.model or ("sgp4" if paper else "auto")
    if keys.correction == "tle":
        if model not in ("sgp4", "auto"):
            raise InputError(
                f"correction: tle works on SGP4 elements, but taylor.model is {model}; "
                "set taylor.model: sgp4, or choose another correction"
            )
        model = "sgp4"
    if model == "numerical":
        if keys.correction not in (None, "none"):
            warnings.append(f"correction: {keys.correction} changes nothing with taylor.model: numerical")
        return model, keys.taylor.integrate_in, "none"
    if keys.taylor.integrate_in != "cartesian":
        warnings.append("taylor.integrate_in: changes nothing unless taylor.model is numerical")
    return model, "cartesian", keys.correction or ("osculating" if paper else "fitted")


def resolve_splitting(source: Source, regime: str, element_set: str) -> tuple[Loads | None, Tolerance | None]:
    keys, loads = source.keys, source.keys.loads
    if loads is None:
        asked = keys.tolerance or ToleranceKeys.model_construct()
        return None, Tolerance(asked.divergence, asked.position_m, asked.max_kernels)
    if keys.tolerance is not None:
        raise InputError("loads and tolerance both steer the splitting; remove one, as with --set loads=null")
    if element_set == "cartesian":
        usual_eps_nu = 0.025 if regime == "leo" else 0.01
    else:
        usual_eps_nu = 0.01 if regime == "leo" else 0.003
    return Loads(
        eps_nu=loads.eps_nu or usual_eps_nu,
        alpha_min=loads.alpha_min,
        n_max=loads.n_max,
        confidence=loads.confidence,
        library=_library(loads.library, source),
        drop_correlations=loads.correlations == "drop",
    ), None


def resolve_element_set(keys: ScenarioKeys, inclination_rad: float) -> str:
    regular = math.degrees(inclination_rad) <= MAX_EQUINOCTIAL_INCLINATION_DEG
    return keys.element_set or ("alternate-mean" if keys.world == "real" and regular else "cartesian")


def check_method(scenario: Scenario, keys: ScenarioKeys) -> None:
    """Refuse noise and burns with any method but the fit to numerical trajectories."""
    obstacles = {}  # each with the override that removes it
    if keys.loads is not None:
        obstacles["the paper's splitting (loads)"] = "loads=null"
    if keys.taylor.model in ("sgp4", "numerical"):
        obstacles[f"taylor.model: {keys.taylor.model}"] = "taylor.model=null"
    if keys.correction not in (None, "fitted"):
        obstacles[f"correction: {keys.correction}"] = "correction=null"
    asked = {}  # each with the setting that leaves it out
    if scenario.noise:
        asked["noise, which world: real turns on," if keys.world == "real" else "noise"] = "noise: none"
    if scenario.burns:
        asked["manoeuvres"] = "manoeuvres: none"
    if obstacles and asked:
        raise InputError(
            f"{' and '.join(asked)} cannot go with {' or '.join(obstacles)}, where the Taylor expansion "
            "knows only the initial state and an undisturbed orbit; "
            f"pass {' '.join(f'--set {mend}' for mend in obstacles.values())}, "
            f"or set {' and '.join(asked.values())}"
        )


def check_coordinates(inclination_rad: float, settings: Mapping[str, str]) -> None:
    """Refuse each of `settings` (key: coordinates) that is singular for the orbit."""
    keys = [key for key, coordinates in settings.items() if coordinates != "cartesian"]
    if keys and (inclination_deg := math.degrees(inclination_rad)) > MAX_EQUINOCTIAL_INCLINATION_DEG + 1e-9:
        raise InputError(
            f"{keys[0]}: equinoctial elements are singular at an inclination of 180°, and this orbit's is "
            f"{inclination_deg:.6g}°; set {' and '.join(f'{key}: cartesian' for key in keys)}"
        )


def _library(value: object, source: Source) -> Library:
    with located("loads.library"):
        if isinstance(value, Mapping):
            return library_from_mapping(value, "loads.library")
        if not isinstance(value, str):
            raise InputError(f"{quoted(value)} is not valid; give paper, or a file from 'mfup build-library'")
        if value.strip().lower() == "paper":
            return PAPER_LIBRARY
        return read_library(source.path("loads.library", value))
