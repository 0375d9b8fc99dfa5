"""The uncertainty of Cd and Cr, joined to the state's: from rows of a covariance, or in percent."""

import numpy as np

from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.errors import InputError
from mfup_cli.formats.orbit_record import OrbitRecord
from mfup_cli.numerics.arrays import Floats
from mfup_cli.scenario.real_world import ModelErrors
from mfup_cli.scenario.schema import ScenarioKeys, UncertaintyKeys
from mfup_cli.scenario.state import Start
from mfup_cli.scenario.uncertainty import StatedCovariance, mended_in_gcrf

_ROWS = {"cd": 6, "cr": 7}
_FORCES = {"cd": "drag", "cr": "radiation pressure"}
_NEGATIVE_WITHIN_3_SIGMA_PERCENT = 100 / 3


def resolve_coefficients(
    keys: ScenarioKeys,
    record: OrbitRecord | None,
    start: Start,
    stated: StatedCovariance,
    forces: ForceModel,
    usual: ModelErrors,
    warnings: list[str],
) -> tuple[Floats, UncertaintyKeys]:
    """The covariance (8, 8) of the GCRF state, Cd and Cr, and the keys that give exactly that."""
    if record is not None and (names := _rows_to_take(keys, record, stated, forces)):
        stated = _with_file_rows(stated, names, record, start, forces, warnings)
    unused = dict(record.unused_variances if record else ())
    joint = np.zeros((8, 8))
    joint[np.ix_(_rows(stated.parameters), _rows(stated.parameters))] = stated.matrix
    kept, percents = [], {}
    for name, row in _ROWS.items():
        key, force, coefficient = f"sigma_{name}_percent", _FORCES[name], getattr(forces, name)
        percent = getattr(keys.uncertainty, key)
        _check_one_source(name, name in stated.parameters, keys.uncertainty, _area_m2_kg(forces, name) > 0)
        if not _area_m2_kg(forces, name):
            if percent or joint[row, row]:
                place = key if percent else f"parameters: {name}"
                warnings.append(f"uncertainty.{place}: changes nothing, since {force} is off")
            joint[row] = joint[:, row] = 0.0
            continue
        if name in stated.parameters:
            kept.append(name)
            key, percent = f"parameters: {name}", 100 * np.sqrt(joint[row, row]) / coefficient
        else:
            if percent is None:
                percent = getattr(usual, key)
                warnings += [unused[key]] if key in unused else []
            joint[row, row] = (coefficient * percent / 100) ** 2
            percents[key] = percent if percent or keys.world == "real" else None
        if percent > _NEGATIVE_WITHIN_3_SIGMA_PERCENT:
            warnings.append(f"uncertainty.{key}: so wide that {force} turns negative within three sigmas")
    covariance = joint[np.ix_(_rows(kept), _rows(kept))].tolist()
    return joint, UncertaintyKeys.model_construct(covariance=covariance, parameters=kept or None, **percents)


def _rows(parameters: tuple[str, ...] | list[str]) -> list[int]:
    return [*range(6), *(_ROWS[name] for name in parameters)]


def _area_m2_kg(forces: ForceModel, name: str) -> float:
    return forces.drag_area_m2_kg if name == "cd" else forces.srp_area_m2_kg


def _check_one_source(name: str, has_row: bool, keys: UncertaintyKeys, acts: bool) -> None:
    if name not in (keys.parameters or ()):
        return
    if getattr(keys, f"sigma_{name}_percent") is not None:
        raise InputError(
            f"uncertainty: parameters and sigma_{name}_percent both give the error of {name}; remove one"
        )
    if acts and not has_row:
        raise InputError(
            f"uncertainty.parameters: no covariance has a row for {name}; give a larger "
            f"uncertainty.covariance, or sigma_{name}_percent in its place"
        )


def _rows_to_take(
    keys: ScenarioKeys, record: OrbitRecord, stated: StatedCovariance, forces: ForceModel
) -> tuple[str, ...]:
    """The file's rows that `parameters` names or, in the real world, all for which no key speaks."""
    if record.parameter_covariance is None or stated.file_frame is None:
        return ()
    asked = keys.uncertainty.parameters
    if asked is None:
        asked = list(_ROWS) if keys.world == "real" else []
    return tuple(
        name
        for name, row in _ROWS.items()
        if name in asked
        and record.parameter_covariance[row, row - 6] > 0
        and _area_m2_kg(forces, name)
        and getattr(keys.uncertainty, f"sigma_{name}_percent") is None
    )


def _with_file_rows(
    stated: StatedCovariance,
    names: tuple[str, ...],
    record: OrbitRecord,
    start: Start,
    forces: ForceModel,
    warnings: list[str],
) -> StatedCovariance:
    """The file's rows are of Cd·A/m and Cr·A/m. Each keeps its share of the product, whatever the area."""
    assert record.covariance is not None
    assert record.parameter_covariance is not None
    assert stated.file_frame is not None
    products_m2_kg = {"cd": record.cd_area_over_mass_m2_kg, "cr": record.cr_area_over_mass_m2_kg}
    scales = np.ones(8)
    for name in names:
        product_m2_kg = max(products_m2_kg[name] or 0.0, 0.0)
        area_m2_kg = product_m2_kg / getattr(forces, name) or _area_m2_kg(forces, name)
        scales[_ROWS[name]] = 1 / area_m2_kg
    whole = np.pad(record.covariance, (0, 2))
    whole[:, 6:], whole[6:] = record.parameter_covariance, record.parameter_covariance.T
    whole = (whole * np.outer(scales, scales))[np.ix_(_rows(names), _rows(names))]
    try:
        matrix = mended_in_gcrf(whole, stated.file_frame, start, [])
    except InputError:
        warnings.append(
            "state.file: the covariance's drag and radiation rows do not agree with its other rows, "
            "so only their variances are used"
        )
        matrix = np.diag(np.diag(whole))
        matrix[:6, :6] = stated.matrix
    return StatedCovariance(matrix, names, stated.file_frame)
