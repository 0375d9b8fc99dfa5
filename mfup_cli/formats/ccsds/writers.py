"""OPMs and OEMs in KVN, GCRF and UTC. They claim version 2.0, which most tools read."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from types import MappingProxyType

import numpy as np

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import ComputationError
from mfup_cli.formats.atomic import write_text
from mfup_cli.formats.ccsds.blocks import STATE_KEYS, STATE_UNITS, covariance_cells
from mfup_cli.formats.ccsds.odm import SPACECRAFT_KEYS
from mfup_cli.formats.orbit_record import Manoeuvre
from mfup_cli.formats.text import printable
from mfup_cli.numerics.arrays import Floats

_TEXT_WIDTH = 230  # with its keyword, within the standard's 254 characters a line
# Of the correlations. Rounding moves each by up to 5e-16, and so an eigenvalue of six by up to 3e-15.
_LEAST_EIGENVALUE = 4e-15


def write_opm(
    path: str | Path,
    epoch: Epoch,
    state_gcrf: Floats,
    covariance_gcrf: Floats | None = None,
    *,
    object_name: str | None = None,
    object_id: str | None = None,
    comments: Iterable[str] = (),
    manoeuvres: Iterable[Manoeuvre] = (),
    spacecraft: Mapping[str, float] = MappingProxyType({}),
) -> None:
    """One state (6,) and its covariance (6, 6), in km and km/s. `spacecraft` has fields of `OrbitRecord`."""
    _check_finite(path, state_gcrf, covariance_gcrf)
    lines = [*_header("OPM", comments), *_metadata(object_name, object_id), "", f"EPOCH = {_time(epoch)}"]
    lines += map(_quantity, STATE_KEYS, state_gcrf, STATE_UNITS)
    user_defined = []  # these come last, and have no units
    for field, (key, unit) in SPACECRAFT_KEYS.items():
        if field in spacecraft and key.startswith("USER_DEFINED"):
            user_defined.append(_quantity(key, spacecraft[field], ""))
        elif field in spacecraft:
            lines.append(_quantity(key, spacecraft[field], unit))
    if covariance_gcrf is not None:
        lines += ["", "COV_REF_FRAME = GCRF"]
        covariance_gcrf = safe_to_round(covariance_gcrf)
        for row, column, key, unit in covariance_cells(STATE_KEYS, "km"):
            lines.append(_quantity(key, covariance_gcrf[row, column], unit))
    for manoeuvre in manoeuvres:
        lines += ["", *_manoeuvre(manoeuvre)]
    if user_defined:
        lines += ["", "COMMENT The mass is unknown. These products are in m**2/kg.", *user_defined]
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
            covariance = safe_to_round(covariances_gcrf[index])
            lines += [_numbers(covariance[row, : row + 1]) for row in range(6)]
        lines.append("COVARIANCE_STOP")
    write_text(path, "\n".join(lines) + "\n")


def safe_to_round(covariance: Floats) -> Floats:
    """A covariance (n, n) that stays positive semi-definite when it is rounded to 16 digits.

    Where it is singular or nearly so, its variances grow in their last digits.
    """
    live = np.flatnonzero(np.diag(covariance) > 0)
    sigmas = np.sqrt(np.diag(covariance)[live])
    block = np.ix_(live, live)
    least = np.linalg.eigvalsh(covariance[block] / np.outer(sigmas, sigmas)).min(initial=1.0)
    safe = np.zeros_like(covariance)
    safe[block] = covariance[block] * (1 + max(_LEAST_EIGENVALUE - least, 0.0) * np.eye(len(live)))
    return safe


def _manoeuvre(manoeuvre: Manoeuvre) -> Iterator[str]:
    yield f"MAN_EPOCH_IGNITION = {_time(manoeuvre.ignition)}"
    yield _quantity("MAN_DURATION", manoeuvre.duration_s, "s")
    yield _quantity("MAN_DELTA_MASS", manoeuvre.delta_mass_kg, "kg")
    yield f"MAN_REF_FRAME = {manoeuvre.frame.upper()}"
    for axis, part in enumerate(manoeuvre.delta_v_km_s, start=1):
        yield _quantity(f"MAN_DV_{axis}", part, "km/s")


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
    """The fewest digits that read back the same, up to the 16 that CCSDS 502.0-B-3, 7.5.7, allows."""
    return " ".join(np.format_float_scientific(float(value), precision=15, trim="0") for value in values)
