"""OPMs and OEMs in KVN, GCRF and UTC. They claim version 2.0, which most tools read."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import ComputationError
from mfup_cli.formats.atomic import write_text
from mfup_cli.formats.ccsds.blocks import STATE_KEYS, STATE_UNITS, covariance_cells
from mfup_cli.formats.ccsds.odm import SPACECRAFT_KEYS
from mfup_cli.formats.text import printable
from mfup_cli.numerics.arrays import Floats

_TEXT_WIDTH = 230  # with its keyword, within the standard's 254 characters a line


def write_opm(
    path: str | Path,
    epoch: Epoch,
    state_gcrf: Floats,
    covariance_gcrf: Floats | None = None,
    *,
    object_name: str | None = None,
    object_id: str | None = None,
    comments: Iterable[str] = (),
    mass_kg: float | None = None,
    drag_area_m2: float | None = None,
    cd: float | None = None,
    srp_area_m2: float | None = None,
    cr: float | None = None,
) -> None:
    """One state (6,) and its covariance (6, 6), in km and km/s."""
    _check_finite(path, state_gcrf, covariance_gcrf)
    lines = [*_header("OPM", comments), *_metadata(object_name, object_id), "", f"EPOCH = {_time(epoch)}"]
    lines += map(_quantity, STATE_KEYS, state_gcrf, STATE_UNITS)
    given = {"mass_kg": mass_kg, "drag_area_m2": drag_area_m2, "cd": cd, "srp_area_m2": srp_area_m2, "cr": cr}
    for field, (key, unit) in SPACECRAFT_KEYS.items():
        if (value := given[field]) is not None:
            lines.append(_quantity(key, value, unit))
    if covariance_gcrf is not None:
        lines += ["", "COV_REF_FRAME = GCRF"]
        for row, column, key, unit in covariance_cells(STATE_KEYS, "km"):
            lines.append(_quantity(key, covariance_gcrf[row, column], unit))
    write_text(path, "\n".join(lines) + "\n")


def write_oem(
    path: str | Path,
    epochs: Sequence[Epoch],
    states_gcrf: Floats,
    covariances_gcrf: Floats | None = None,
    *,
    object_name: str | None = None,
    object_id: str | None = None,
    comments: Iterable[str] = (),
) -> None:
    """States (T, 6) and covariances (T, 6, 6) at T epochs, in km and km/s. They are written in time order."""
    _check_finite(path, states_gcrf, covariances_gcrf)
    if len(epochs) != len(states_gcrf) or not epochs:
        raise ValueError("an OEM needs one state for each epoch, and at least one")
    index_at = {epoch: index for index, epoch in enumerate(epochs)}  # an OEM may not repeat a time
    rows = [(_time(epoch), index_at[epoch]) for epoch in sorted(index_at)]
    lines = [*_header("OEM", comments), "META_START", *_metadata(object_name, object_id)]
    lines += [f"START_TIME = {rows[0][0]}", f"STOP_TIME = {rows[-1][0]}", "META_STOP", ""]
    lines += [f"{time} {_numbers(states_gcrf[index])}" for time, index in rows]
    if covariances_gcrf is not None:
        lines += ["", "COVARIANCE_START"]
        for time, index in rows:
            lines += [f"EPOCH = {time}", "COV_REF_FRAME = GCRF"]
            lines += [_numbers(covariances_gcrf[index][row, : row + 1]) for row in range(6)]
        lines.append("COVARIANCE_STOP")
    write_text(path, "\n".join(lines) + "\n")


def _check_finite(path: str | Path, *arrays: Floats | None) -> None:
    if not all(array is None or np.isfinite(array).all() for array in arrays):
        raise ComputationError(f"{printable(path)}: not written, as a state or covariance is not finite")


def _header(kind: str, comments: Iterable[str]) -> Iterator[str]:
    yield f"CCSDS_{kind}_VERS = 2.0"
    for comment in comments:
        yield from (f"COMMENT {line}" for line in textwrap.wrap(_ascii(comment), 100))
    yield from (f"CREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}", "ORIGINATOR = MFUP", "")


def _metadata(object_name: str | None, object_id: str | None) -> Iterator[str]:
    for key, text in (("OBJECT_NAME", object_name), ("OBJECT_ID", object_id)):
        value = _ascii(text or "").replace("[", "(").replace("]", ")")  # brackets would be read as a unit
        yield f"{key} = {value[:_TEXT_WIDTH] or 'UNKNOWN'}"
    yield from ("CENTER_NAME = EARTH", "REF_FRAME = GCRF", "TIME_SYSTEM = UTC")


def _ascii(text: str) -> str:
    """One line of printable ASCII, as KVN demands. Letters lose their accents."""
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", " ".join("".join(letters).split()))


def _time(epoch: Epoch) -> str:
    return epoch.iso(9).removesuffix("000")


def _quantity(key: str, value: float, unit: str) -> str:
    return f"{key} = {_numbers([value])}" + (f" [{unit}]" if unit else "")


def _numbers(values: Iterable[float]) -> str:
    """The fewest digits that read back as the same floats."""
    return " ".join(np.format_float_scientific(float(value), trim="0") for value in values)
