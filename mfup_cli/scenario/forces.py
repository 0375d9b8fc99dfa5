"""Which forces act, from a scenario's keys, its orbit file and the height of its perigee."""

from dataclasses import dataclass, replace

from mfup_cli.astro.constants import BSTAR_PER_M2_KG
from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.errors import InputError
from mfup_cli.formats.orbit_record import OrbitRecord
from mfup_cli.scenario.schema import ScenarioKeys, SpacecraftKeys

LOW_ORBIT_KM = 2000.0
MAX_AREA_M2_KG = 1000.0  # a film of 1 g/m²
MAX_COEFFICIENT = 100.0

_DRAG_CEILING_KM = 1000.0
_NEGATIVE_WITHIN_3_SIGMA_PERCENT = 100 / 3
_ADD_SPACECRAFT = "give spacecraft.mass_kg and spacecraft.area_m2"


@dataclass(frozen=True)
class _Surface:
    """What a file says of the spacecraft for one force, drag or radiation pressure."""

    coefficient: float | None = None
    area_m2: float | None = None
    coefficient_area_m2_kg: float | None = None  # the product, where a file does not give its factors


def resolve_forces(
    keys: ScenarioKeys, record: OrbitRecord | None, perigee_height_km: float, warnings: list[str]
) -> ForceModel:
    forces, craft = keys.forces, keys.spacecraft
    degree = forces.gravity_degree
    if degree is None:
        degree = 36 if perigee_height_km < LOW_ORBIT_KM else 8
    order = degree if forces.gravity_order is None else forces.gravity_order
    if order > degree:
        raise InputError(
            f"forces.gravity_order: {order} is above gravity_degree ({degree}); lower it, or raise the degree"
        )
    file_mass_kg, file_drag, file_srp = _from_record(record)
    mass_kg = craft.mass_kg or file_mass_kg
    _check_mass_and_area(craft, mass_kg, bool(file_drag.area_m2 or file_srp.area_m2))
    drag_m2_kg, cd = _area_and_coefficient(craft, "drag_area_m2_kg", "cd", mass_kg, file_drag, warnings)
    srp_m2_kg, cr = _area_and_coefficient(craft, "srp_area_m2_kg", "cr", mass_kg, file_srp, warnings)
    drag_on = _drag_is_on(forces.drag, drag_m2_kg is not None, perigee_height_km, record, warnings)
    if forces.srp and srp_m2_kg is None:
        warnings.append(f"forces.srp: radiation pressure is off, as Cr·A/m is unknown; {_ADD_SPACECRAFT}")
    model = ForceModel(forces.mu_km3_s2, degree, order, forces.sun, forces.moon)
    if drag_on and drag_m2_kg and cd:
        model = replace(model, drag_area_m2_kg=drag_m2_kg, cd=cd)
    if forces.srp is not False and srp_m2_kg and cr:
        model = replace(model, srp_area_m2_kg=srp_m2_kg, cr=cr)
    return model


def resolve_sigmas(
    keys: ScenarioKeys, record: OrbitRecord | None, forces: ForceModel, warnings: list[str]
) -> tuple[float, float]:
    """The standard deviations of Cd and Cr, zero where the force is off."""
    unused = dict(record.unused_variances if record else ())
    sigmas = []
    for key, force, area_m2_kg, coefficient in (
        ("sigma_cd_percent", "drag", forces.drag_area_m2_kg, forces.cd),
        ("sigma_cr_percent", "radiation pressure", forces.srp_area_m2_kg, forces.cr),
    ):
        percent = getattr(keys.uncertainty, key)
        if key in unused and area_m2_kg and key not in keys.uncertainty.model_fields_set:
            warnings.append(unused[key])
        if percent and not area_m2_kg:
            warnings.append(f"uncertainty.{key}: changes nothing, since {force} is off")
        elif percent > _NEGATIVE_WITHIN_3_SIGMA_PERCENT:
            warnings.append(f"uncertainty.{key}: so wide that {force} turns negative within three sigmas")
        sigmas.append(coefficient * percent / 100 if area_m2_kg else 0.0)
    return sigmas[0], sigmas[1]


def _from_record(record: OrbitRecord | None) -> tuple[float | None, _Surface, _Surface]:
    """The file's mass and surfaces. An orbit fit may leave zero or less for a product, which says nothing."""
    if record is None:
        return None, _Surface(), _Surface()
    drag_product = _if_positive(record.cd_area_over_mass_m2_kg)
    has_factors = record.mass_kg and record.drag_area_m2
    if drag_product is None and not has_factors and record.mean_elements is not None:
        drag_product = _if_positive(record.mean_elements.bstar / BSTAR_PER_M2_KG)
    return (
        _if_positive(record.mass_kg),
        _Surface(record.cd, record.drag_area_m2, drag_product),
        _Surface(record.cr, record.srp_area_m2, _if_positive(record.cr_area_over_mass_m2_kg)),
    )


def _if_positive(value: float | None) -> float | None:
    return value if value is not None and value > 0 else None


def _check_mass_and_area(craft: SpacecraftKeys, mass_kg: float | None, file_has_area: bool) -> None:
    if craft.area_m2 is not None and mass_kg is None:
        raise InputError("spacecraft.mass_kg: missing; mass and area come together, so give both")
    if craft.mass_kg is not None and craft.area_m2 is None and not file_has_area:
        raise InputError("spacecraft.area_m2: missing; mass and area come together, so give both")


def _area_and_coefficient(
    craft: SpacecraftKeys,
    area_key: str,
    coefficient_key: str,
    mass_kg: float | None,
    file: _Surface,
    warnings: list[str],
) -> tuple[float | None, float]:
    """One force's area-to-mass ratio, None where nothing gives it, and its coefficient."""
    own_coefficient = getattr(craft, coefficient_key)
    usual = file.coefficient or getattr(ForceModel, coefficient_key)
    coefficient = usual if own_coefficient is None else own_coefficient
    # A zero in a file says that its maker left the force out.
    file_area_m2 = None if file.coefficient == 0 and own_coefficient is None else file.area_m2 or None
    area_m2 = file_area_m2 if craft.area_m2 is None else craft.area_m2
    from_factors = None if area_m2 is None or mass_kg is None else area_m2 / mass_kg
    own_factors = from_factors is not None and (craft.area_m2, craft.mass_kg) != (None, None)
    if getattr(craft, area_key) is not None:
        area_m2_kg = getattr(craft, area_key)
    elif own_factors or file.coefficient_area_m2_kg is None:
        area_m2_kg = from_factors
    else:
        area_m2_kg = file.coefficient_area_m2_kg / usual
        if coefficient != usual:
            warnings.append(
                f"spacecraft.{coefficient_key}: the file gives only {coefficient_key} times area over mass, "
                f"which is taken to hold {usual:g} and so is scaled by {coefficient / usual:.4g}"
            )
    if area_m2_kg is None and own_coefficient is not None:
        warnings.append(f"spacecraft.{coefficient_key}: changes nothing alone; {_ADD_SPACECRAFT}")
    if not 0 <= (area_m2_kg or 0) <= MAX_AREA_M2_KG:
        raise InputError(
            f"spacecraft: an area over mass of {area_m2_kg:.4g} m²/kg is not within 0 to {MAX_AREA_M2_KG:g}; "
            "give mass_kg and area_m2 in those units"
        )
    if not 0 <= coefficient <= MAX_COEFFICIENT:
        raise InputError(
            f"spacecraft.{coefficient_key}: {coefficient:.4g} is not within 0 to {MAX_COEFFICIENT:g}; "
            f"give the bare coefficient, near {getattr(ForceModel, coefficient_key):g}"
        )
    return area_m2_kg, coefficient


def _drag_is_on(
    asked: str | None, known: bool, perigee_height_km: float, record: OrbitRecord | None, warnings: list[str]
) -> bool:
    cause = "B* is not positive" if record and record.mean_elements else "Cd·A/m is unknown"
    if asked == "harris-priester" and not known:
        raise InputError(f"forces.drag: cannot act, as {cause}; {_ADD_SPACECRAFT}, or set it to none")
    if asked is not None:
        return asked != "none"
    if perigee_height_km < _DRAG_CEILING_KM and not known:
        warnings.append(
            f"drag is off although perigee is {perigee_height_km:.0f} km high, as {cause}; "
            f"{_ADD_SPACECRAFT}, or set forces.drag: none"
        )
    return perigee_height_km < _DRAG_CEILING_KM
