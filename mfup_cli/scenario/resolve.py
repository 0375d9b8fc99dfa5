"""Put a Scenario together from checked keys and, where there is one, an object of an orbit file."""

from dataclasses import replace

from mfup_cli.astro.constants import DAY_S, EARTH_RADIUS_KM
from mfup_cli.astro.elements import Shape, orbit_shape
from mfup_cli.formats.orbit_record import OrbitRecord
from mfup_cli.formats.text import printable, quoted
from mfup_cli.scenario.coefficients import resolve_coefficients, with_file_rows
from mfup_cli.scenario.document import write_document
from mfup_cli.scenario.forces import resolve_forces, resolve_mass, with_atmosphere
from mfup_cli.scenario.gravity import degree_that_matters, with_gravity
from mfup_cli.scenario.manoeuvres import resolve_manoeuvres
from mfup_cli.scenario.method import (
    check_coordinates,
    check_method,
    resolve_element_set,
    resolve_models,
    resolve_splitting,
)
from mfup_cli.scenario.model import Scenario
from mfup_cli.scenario.noise import resolve_noise
from mfup_cli.scenario.real_world import NO_ERRORS, typical_errors
from mfup_cli.scenario.source import Source, safe_name
from mfup_cli.scenario.span import resolve_times
from mfup_cli.scenario.state import resolve_start
from mfup_cli.scenario.uncertainty import resolve_uncertainty

LOW_ORBIT_KM = 2000.0


def resolve(source: Source, record: OrbitRecord | None, notices: list[str]) -> Scenario:
    keys = source.keys
    warnings = [*source.warnings, *notices, *(record.warnings if record else ())]
    start = resolve_start(keys, record, warnings)
    shape = orbit_shape(start.state_gcrf, keys.forces.mu_km3_s2)
    period_s, kind = float(shape.period_s), _kind_of_orbit(shape)
    stated, gaussian_in = resolve_uncertainty(keys.uncertainty, record, start, warnings)
    times_s = resolve_times(keys, start.epoch, period_s, warnings)
    forces, guessed = resolve_forces(keys, record, _height_km(shape.perigee_km), warnings)
    forces = with_atmosphere(forces, source, start.epoch, times_s[-1], warnings)
    errors = typical_errors(kind, guessed, forces.weather) if keys.world == "real" else NO_ERRORS
    stated = with_file_rows(stated, keys, record, start, forces, guessed, warnings)
    joint_covariance, uncertainty = resolve_coefficients(keys, record, stated, forces, errors, warnings)
    noise, noise_keys = resolve_noise(keys.noise, errors, forces, period_s, warnings)
    if keys.world == "real":
        degree = degree_that_matters(start.state_gcrf, shape, joint_covariance[:6, :6], noise)
        degree = max(degree, keys.forces.gravity_order or 0)
    else:
        degree = 36 if _height_km(shape.perigee_km) < LOW_ORBIT_KM else 8
    forces = with_gravity(forces, keys.forces, degree)
    mass_kg = resolve_mass(keys, record)
    burns, manoeuvres = resolve_manoeuvres(keys, record, start.epoch, times_s, period_s, mass_kg, warnings)
    regime = keys.regime or kind
    if regime != kind:
        warnings.append(f"regime: {regime} is stated, but the orbit is {kind}; correct or remove the key")
    element_set = resolve_element_set(keys, shape.i_rad)
    model, integrate_in, correction = resolve_models(keys, warnings)
    loads, tolerance = resolve_splitting(source, regime, element_set)
    check_coordinates(shape.i_rad, {"element_set": element_set, "taylor.integrate_in": integrate_in})
    name = safe_name(keys.name or source.default_name)
    if keys.name and name != keys.name:
        warnings.append(f"name: {quoted(keys.name)} is not a plain file name, so {quoted(name)} is used")
    scenario = Scenario(
        name=name,
        object_name=_one_line(keys.spacecraft.name or (record.name if record else None)),
        object_id=_one_line(keys.spacecraft.id or _designator(record)),
        regime=regime,
        epoch=start.epoch,
        output_times_s=times_s,
        state_gcrf=start.state_gcrf,
        joint_covariance=joint_covariance,
        gaussian_in=gaussian_in,
        forces=forces,
        element_set=element_set,
        taylor_model=model,
        taylor_order=keys.taylor.order,
        integrate_in=integrate_in,
        correction=correction,
        moments=keys.moments or ("unscented" if loads else "exact"),
        loads=loads,
        tolerance=tolerance,
        warnings=tuple(warnings),
        document="",
        world=keys.world,
        noise=noise,
        burns=burns,
        mass_kg=mass_kg,
    )
    check_method(scenario, keys)
    filled = keys.model_copy(
        update={"uncertainty": uncertainty, "noise": noise_keys, "manoeuvres": manoeuvres}
    )
    return replace(scenario, document=write_document(scenario, filled))


def _kind_of_orbit(shape: Shape) -> str:
    if _height_km(shape.apogee_km) < LOW_ORBIT_KM:
        return "leo"
    if round(shape.e, 12) >= 0.1:
        return "heo"
    return "geo" if abs(shape.period_s / DAY_S - 1) <= 0.1 else "meo"


def _height_km(radius_km: float) -> float:
    """Rounded, so that a height typed exactly on a threshold stays on it."""
    return round(radius_km - EARTH_RADIUS_KM, 6)


def _designator(record: OrbitRecord | None) -> str | None:
    """The international designator, as CCSDS messages want it, or else the catalogue number."""
    return record.identifiers[-1] if record and record.identifiers else None


def _one_line(text: str | None) -> str | None:
    return printable(" ".join((text or "").split())) or None
