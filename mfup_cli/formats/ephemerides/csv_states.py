"""An ephemeris as a table with the header epoch_utc,x_km,y_km,z_km and optionally vx_km_s,vy_km_s,vz_km_s."""

import csv
import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides.axes import Axes
from mfup_cli.formats.ephemerides.rows import Rows
from mfup_cli.formats.ephemerides.tracks import Draft, Track
from mfup_cli.formats.quantities import is_comment, is_placeholder
from mfup_cli.formats.states_header import STATE_COLUMNS, columns_by_name, is_unit_row, name_and_unit
from mfup_cli.formats.text import numbered_lines, quoted

_DELIMITERS = ",;\t| "
_WIDEST = 2000  # characters of a header
_FIRST_LINES = 200  # in which the header must stand
_TIME = re.compile(
    r"(?:epoch|time|date[ _]?time|date|timestamp|(?=utc))[ _(\[]*(utc|tai|tt|gps|tdb|ut1)?[)\]]?"
)
_FRAME = re.compile(r"(?:ref(?:erence)?[ _]?)?frame")


class _Header(NamedTuple):
    line: int
    delimiter: str
    headings: list[str]
    time_column: int
    time_system: str


def has_header(text: str) -> bool:
    return _header(text) is not None


def csv_drafts(text: str, source: str) -> list[Draft]:
    header = _header(text)
    assert header is not None
    frame_columns = [place for place, name in enumerate(header.headings) if _FRAME.fullmatch(name.lower())]
    dates, positions, velocities = Rows(source), Rows(source), Rows(source)
    with_velocity: list[int] = []
    places: list[int] = []
    factors: list[float] = []
    for number, line in islice(numbered_lines(text), header.line, None):
        cells = _cells(line, header.delimiter)
        if not any(cells) or is_comment(line.lstrip()) or cells == header.headings:
            continue
        place = f"{source}, line {number}"
        if not places:
            units = cells if is_unit_row(cells) else []
            places, factors = _columns(header, units, source)
            if units:
                continue
        is_cut = bool(velocities) and line.count(header.delimiter) < max(places)
        if is_cut or not max(header.time_column, *places[:3]) < len(cells) <= len(header.headings):
            raise InputError(
                f"{place}: {quoted(line, 30)} has {len(cells)} cells, but the table has "
                f"{len(header.headings)} columns; complete or remove the line"
            )
        cells += [""] * (len(header.headings) - len(cells))
        for column in frame_columns:
            if cells[column].upper() not in ("GCRF", "GCRS", "ICRF"):
                raise InputError(f"{place}: the frame is {quoted(cells[column])}; give the states in GCRF")
        values = [cells[column].replace(" ", "") for column in places]
        if _is_missing(values[:3]):
            continue
        if not _is_missing(values[3:]):
            with_velocity.append(len(dates))
            velocities.add(number, " ".join(values[3:]))
        dates.add(number, cells[header.time_column])
        positions.add(number, " ".join(values[:3]))
    if not dates:
        return []
    states = np.full((len(dates), 6), np.nan)
    states[:, :3] = positions.numbers([3], "a position")
    states[with_velocity, 3:] = velocities.numbers([3], "a velocity")
    states[:, : len(factors)] *= factors
    origin = dates.epoch(0, header.time_system)
    track = Track(dates.lines, dates.times_s(origin, header.time_system), states, Axes("gcrf"))
    return [Draft("csv", source, origin, [track])]


def _header(text: str) -> _Header | None:
    """The first line that names a time and x, y and z."""
    lines = [line[:_WIDEST] for _, line in islice(numbered_lines(text), _FIRST_LINES)]
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            headings = _cells(line.lstrip("#% "), delimiter)
            times = [
                (place, name)
                for place, cell in enumerate(headings)
                if (name := _TIME.fullmatch(cell.lower()))
            ]
            if (
                times
                and {"x", "y", "z"} <= _coordinates(headings)
                and _is_table(lines[number:], delimiter, times[0][0])
            ):
                return _Header(number, delimiter, headings, times[0][0], (times[0][1][1] or "utc").upper())
    return None


def _is_table(lines: list[str], delimiter: str, time_column: int) -> bool:
    """Whether rows with times follow, as they do not below a remark in some other kind of file."""
    rows = [cells for line in lines if not is_comment(line) and any(cells := _cells(line, delimiter))]
    return not rows or any(
        len(cells) > max(3, time_column) and cells[time_column][:1].isdigit() for cells in rows[:3]
    )


def _coordinates(headings: list[str]) -> set[str]:
    return {named[0] for heading in headings if (named := name_and_unit(heading))}


def _columns(header: _Header, units: list[str], source: str) -> tuple[list[int], list[float]]:
    """The places of x, y, z and of any vx, vy, vz, and their factors to km and km/s."""
    headings = [
        ""
        if place == header.time_column or not (name_and_unit(name) or _TIME.fullmatch(name.lower()))
        else name
        for place, name in enumerate(header.headings)
    ]
    if second := next((name for name in headings if _TIME.fullmatch(name.lower())), None):
        raise InputError(
            f"{source}, line {header.line}: the column {quoted(second)} gives the time a second time; "
            "keep one column, with both the date and the time"
        )
    absent = () if _coordinates(headings) & set(STATE_COLUMNS[3:]) else STATE_COLUMNS[3:]
    try:
        columns = columns_by_name([*headings, *absent], units)
    except InputError as error:
        raise InputError(f"{source}, line {header.line}: {error}") from error
    given = [columns[name] for name in STATE_COLUMNS if name not in absent]
    return [column.place for column in given], [column.factor for column in given]


def _cells(line: str, delimiter: str) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end."""
    if delimiter == " ":
        cells = line.split()
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t'\"") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_missing(cells: list[str]) -> bool:
    return all(not cell or is_placeholder(cell) for cell in cells)
