"""Put a Scenario together from checked keys and, where there is one, an object of an orbit file."""

from dataclasses import replace

import numpy as np

from mfup_cli.astro.constants import DAY_S, EARTH_RADIUS_KM
from mfup_cli.astro.elements import Shape, orbit_shape
from mfup_cli.formats.orbit_record import OrbitRecord
from mfup_cli.formats.text import printable, quoted
from mfup_cli.scenario.document import write_document
from mfup_cli.scenario.forces import LOW_ORBIT_KM, resolve_forces, resolve_sigmas
from mfup_cli.scenario.method import check_coordinates, resolve_models, resolve_splitting
from mfup_cli.scenario.model import Scenario
from mfup_cli.scenario.source import Source, safe_name
from mfup_cli.scenario.span import check_no_manoeuvre, resolve_times
from mfup_cli.scenario.state import resolve_start
from mfup_cli.scenario.uncertainty import resolve_uncertainty


def resolve(source: Source, record: OrbitRecord | None, notices: list[str]) -> Scenario:
    keys = source.keys
    warnings = [*source.warnings, *notices, *(record.warnings if record else ())]
    start = resolve_start(keys, record, warnings)
    covariance, gaussian_in = resolve_uncertainty(keys.uncertainty, record, start, warnings)
    shape = orbit_shape(start.state_gcrf, keys.forces.mu_km3_s2)
    times_s = resolve_times(keys, start.epoch, float(shape.period_s), warnings)
    check_no_manoeuvre(record.manoeuvres if record else (), start.epoch, times_s[-1])
    forces = resolve_forces(keys, record, _height_km(shape.perigee_km), warnings)
    sigma_cd, sigma_cr = resolve_sigmas(keys, record, forces, warnings)
    joint_covariance = np.diag([0, 0, 0, 0, 0, 0, sigma_cd**2, sigma_cr**2])
    joint_covariance[:6, :6] = covariance
    regime = _regime(keys.regime, shape, warnings)
    model, integrate_in, correction = resolve_models(keys, warnings)
    loads, tolerance = resolve_splitting(source, regime)
    check_coordinates(shape.i_rad, {"element_set": keys.element_set, "taylor.integrate_in": integrate_in})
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
        element_set=keys.element_set,
        taylor_model=model,
        taylor_order=keys.taylor.order,
        integrate_in=integrate_in,
        correction=correction,
        moments=keys.moments or ("unscented" if loads else "exact"),
        loads=loads,
        tolerance=tolerance,
        warnings=tuple(warnings),
        document="",
    )
    return replace(scenario, document=write_document(scenario, keys))


def _regime(stated: str | None, shape: Shape, warnings: list[str]) -> str:
    if _height_km(shape.apogee_km) < LOW_ORBIT_KM:
        regime = "leo"
    elif round(shape.e, 12) >= 0.1:
        regime = "heo"
    else:
        regime = "geo" if abs(shape.period_s / DAY_S - 1) <= 0.1 else "meo"
    if stated not in (None, regime):
        warnings.append(f"regime: {stated} is stated, but the orbit is {regime}; correct or remove the key")
    return stated or regime


def _height_km(radius_km: float) -> float:
    """Rounded, so that a height typed exactly on a threshold stays on it."""
    return round(radius_km - EARTH_RADIUS_KM, 6)


def _designator(record: OrbitRecord | None) -> str | None:
    """The international designator, as CCSDS messages want it, or else the catalogue number."""
    return record.identifiers[-1] if record and record.identifiers else None


def _one_line(text: str | None) -> str | None:
    return printable(" ".join((text or "").split())) or None
