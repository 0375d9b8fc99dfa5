"""The manoeuvres of an OCM, given as changes of velocity, accelerations, thrusts or deployments."""

import math
from dataclasses import replace

import numpy as np

from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides import ccsds_axes
from mfup_cli.formats.ephemerides.ccsds_blocks import Block
from mfup_cli.formats.ephemerides.ocm_table import Clock, factors, listed
from mfup_cli.formats.ephemerides.rows import LONGEST_S, Rows
from mfup_cli.formats.orbit_record import Manoeuvre
from mfup_cli.formats.text import quoted
from mfup_cli.numerics.arrays import Floats

_STANDARD_GRAVITY_M_S2 = 9.80665
_TIMES = ("TIME_ABSOLUTE", "TIME_RELATIVE")
_WORDS = ("ACC_INTERP", "THR_INTERP", "DEPLOY_ID")
_FORMS = {"DV": "km/s", "ACC": "km/s**2", "THR": "N", "DEPLOY_DV": "km/s"}  # the first one given is used
_UNITS = {
    **{f"{form}_{axis}": unit for form, unit in _FORMS.items() for axis in "XYZ"},
    **{f"{form}_DIR_SIGMA": "deg" for form in ("DV", "ACC", "THR", "DEPLOY")},
    **dict.fromkeys(("DV_MAG_SIGMA", "ACC_MAG_SIGMA", "THR_MAG_SIGMA", "DEPLOY_DV_SIGMA"), "%"),
    **dict.fromkeys(("THR_EFFIC", "DEPLOY_DV_RATIO", "DEPLOY_DV_CDA", *_WORDS), ""),
    "MAN_DURA": "s",
    "THR_ISP": "s",
    "DELTA_MASS": "kg",
    "DEPLOY_MASS": "kg",
}


def ocm_manoeuvres(blocks: list[Block], clock: Clock, mass_kg: float | None) -> tuple[Manoeuvre, ...]:
    """In order of time. `mass_kg` is that at EPOCH_TZERO."""
    burns = [burn for block in _flown(blocks) for burn in _burns(block, clock)]
    burns.sort(key=lambda burn: burn[0].ignition)
    if mass_kg is not None:
        mass_kg -= sum(burn.delta_mass_kg for burn, _ in burns if burn.ignition < clock.zero)
    manoeuvres = []
    for burn, thrust_place in burns:
        if thrust_place:
            burn = _divided_by_mass(burn, mass_kg, thrust_place)
        mass_kg = None if mass_kg is None else mass_kg + burn.delta_mass_kg
        manoeuvres.append(burn)
    return tuple(manoeuvres)


def _flown(blocks: list[Block]) -> list[Block]:
    """Blocks that share a MAN_ID but not a MAN_BASIS tell of one manoeuvre. A measurement beats a plan."""
    bases: dict[str | None, str] = {}
    named = [
        (block, block.keys.optional_text("MAN_ID"), block.keys.word("MAN_BASIS", "PLANNED"))
        for block in blocks
    ]
    for _, name, basis in named:
        if basis != "CANDIDATE" and (name not in bases or basis.startswith(("DETERMINED", "TELEMETRY"))):
            bases[name] = basis
    flown = []
    for block, name, basis in named:
        if basis == "CANDIDATE":
            block.keys.warn("MAN_BASIS", "a candidate manoeuvre is not flown; write PLANNED to fly it")
        elif name is not None and basis != bases[name]:
            block.keys.warn("MAN_BASIS", f"not flown, as the block that is {bases[name]} has the same MAN_ID")
        else:
            flown.append(block)
    return flown


def _burns(block: Block, clock: Clock) -> list[tuple[Manoeuvre, str | None]]:
    """Each row's burn. For a thrust it holds the impulse in kg·km/s, and comes with its place in the file.

    Only the times must be sound. Any other fault matters to no span that keeps clear of the burn.
    """
    columns = _columns(block)
    times_s = clock.times_s(next(rows for name, rows in columns.items() if name in _TIMES))
    durations_s = (
        columns["MAN_DURA"].numbers([1], "a duration")[:, 0] if "MAN_DURA" in columns else 0 * times_s
    )
    for row in np.flatnonzero((durations_s < 0) | (durations_s > LONGEST_S))[:1]:
        raise block.rows.error(row, f"{durations_s[row]:g} is no duration; give 0 for an impulse")
    try:
        names = [name for name in columns if name not in _TIMES]
        scales = factors(block.keys, "MAN_UNITS", [_UNITS[name] for name in names])
        values = {
            name: scale * columns[name].numbers([1], name)[:, 0]
            for name, scale in zip(names, scales, strict=True)
            if name not in _WORDS
        }
        durations_s = values.get("MAN_DURA", durations_s)
        form, frame, vectors, masses_kg = _effects(block, columns, values, durations_s, times_s, clock)
        fault = None
    except InputError as error:
        form, frame, values, fault = "", "rtn", {}, str(error)
        vectors, masses_kg = np.full((len(times_s), 3), math.nan), 0 * times_s
    sigma_names = (
        ("DEPLOY_DV_SIGMA", "DEPLOY_DIR_SIGMA")
        if form == "DEPLOY_DV"
        else (f"{form}_MAG_SIGMA", f"{form}_DIR_SIGMA")
    )
    burns = []
    for row, (x, y, z) in enumerate(vectors.tolist()):
        magnitude, pointing = (float(values[name][row]) if name in values else None for name in sigma_names)
        ignition, duration_s = clock.zero + times_s[row], float(durations_s[row])
        burn = Manoeuvre(
            ignition, duration_s, (x, y, z), frame, float(masses_kg[row]), magnitude, pointing, fault
        )
        if x or y or z or burn.delta_mass_kg:  # a row of zeros is a coast
            burns.append(
                (burn, f"{block.rows.source}, line {block.rows.lines[row]}" if form == "THR" else None)
            )
    return burns


def _columns(block: Block) -> dict[str, Rows]:
    names = [name.upper() for name in listed(block.keys, "MAN_COMPOSITION")]
    if not set(names) & set(_TIMES) or len(set(names)) < len(names):
        raise block.keys.error(
            "MAN_COMPOSITION", "name each column once, with TIME_ABSOLUTE or TIME_RELATIVE first"
        )
    for unknown in [name for name in names if name not in (*_UNITS, *_TIMES)][:1]:
        raise block.keys.error(
            "MAN_COMPOSITION", f"{quoted(unknown)} is no column of a manoeuvre; check its spelling"
        )
    cells = [text.split() for text in block.rows.texts]
    for row, words in enumerate(cells):
        if len(words) != len(names):
            raise block.rows.error(
                row, f"{len(words)} values, but MAN_COMPOSITION names {len(names)}; mend the line"
            )
    return {
        name: Rows(block.rows.source, block.rows.lines, [words[place] for words in cells])
        for place, name in enumerate(names)
    }


def _effects(
    block: Block,
    columns: dict[str, Rows],
    values: dict[str, Floats],
    durations_s: Floats,
    times_s: Floats,
    clock: Clock,
) -> tuple[str, str, Floats, Floats]:
    """The form that is used, the frame, and each row's change of velocity (N, 3) and of mass (N,)."""
    keys = block.keys
    if keys.word("DC_TYPE", "CONTINUOUS") != "CONTINUOUS":
        raise keys.error("DC_TYPE", "a duty cycle cannot be flown; list the burns under manoeuvres")
    form = next((form for form in _FORMS if all(f"{form}_{axis}" in values for axis in "XYZ")), None)
    if form is None:
        raise keys.error("MAN_COMPOSITION", "no vector is given whole; add DV_X, DV_Y and DV_Z")
    vectors = np.column_stack([values[f"{form}_{axis}"] for axis in "XYZ"])
    masses_kg = values.get("DELTA_MASS", values.get("DEPLOY_MASS", 0 * times_s))
    if form in ("ACC", "THR"):
        if "MAN_DURA" not in values:
            raise keys.error("MAN_COMPOSITION", "an acceleration or a thrust needs MAN_DURA; add it")
        switches = columns[f"{form}_INTERP"].texts if f"{form}_INTERP" in columns else []
        for row, switch in enumerate(switches[:-1]):
            if switch.upper() == "ON" and (vectors[row] != vectors[row + 1]).any():
                raise block.rows.error(
                    row, "a thrust that changes within a row cannot be flown; give DV_X, DV_Y and DV_Z"
                )
        vectors = vectors * durations_s[:, None]
    if form == "THR":
        if "DELTA_MASS" not in values and "THR_ISP" in values and (values["THR_ISP"] > 0).all():
            masses_kg = -np.linalg.norm(vectors, axis=1) / (values["THR_ISP"] * _STANDARD_GRAVITY_M_S2)
        vectors = vectors * values.get("THR_EFFIC", np.ones(len(vectors)))[:, None] / 1000
    if form == "DEPLOY_DV":  # the host recoils, by a negative ratio
        vectors = vectors * values.get("DEPLOY_DV_RATIO", 0 * times_s)[:, None]
    for row in np.flatnonzero(masses_kg > 0)[:1]:
        raise block.rows.error(row, f"a burn cannot add mass; write -{masses_kg[row]:g} for a loss")
    if local := ccsds_axes.local_axes(keys.word("MAN_REF_FRAME", "TNW_INERTIAL")):
        return form, local[0], vectors @ local[2].T, masses_kg
    axes = clock.axes(keys, "MAN", "")
    return (
        form,
        "gcrf",
        np.einsum("nij,nj->ni", axes.to_gcrf(clock.zero, times_s + durations_s / 2)[:, :3, :3], vectors),
        masses_kg,
    )


def _divided_by_mass(burn: Manoeuvre, mass_kg: float | None, place: str) -> Manoeuvre:
    """The change of velocity that an impulse gives, by the rocket equation."""
    if mass_kg is None or mass_kg + burn.delta_mass_kg <= 0:
        fault = f"{place}: a thrust needs a mass that outlasts it; give WET_MASS, or DV_X, DV_Y and DV_Z"
        return replace(burn, delta_v_km_s=(math.nan, math.nan, math.nan), fault=fault)
    mean_kg = burn.delta_mass_kg / math.log1p(burn.delta_mass_kg / mass_kg) if burn.delta_mass_kg else mass_kg
    x, y, z = (part / mean_kg for part in burn.delta_v_km_s)
    return replace(burn, delta_v_km_s=(x, y, z))
