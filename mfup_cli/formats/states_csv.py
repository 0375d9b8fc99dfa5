"""Tables of initial states, as scripts and spreadsheets save them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from mfup_cli.errors import InputError
from mfup_cli.formats import states_header
from mfup_cli.formats.quantities import (
    MAX_POSITION_KM,
    MAX_VELOCITY_KM_S,
    has_decimal_commas,
    is_comment,
    is_number,
    is_placeholder,
    parse_number,
)
from mfup_cli.formats.states_header import COEFFICIENTS, STATE_COLUMNS, Column
from mfup_cli.formats.text import line_blocks, numbered_lines, printable, quoted, read_text
from mfup_cli.numerics.arrays import Floats

_DELIMITERS = (";", "\t", "|", ",", " ")
_PADDING = "".join(_DELIMITERS)
_FIRST_LINES = 200  # in which the rows must begin
_SPACED_CELL = re.compile(r"\S+(?: [\[(][^\])]*[\])])?")  # a heading keeps its unit
_REMARK_START = re.compile(r"^[#%][#% ]*(?:[\w ]+: *)?")  # such as "# columns: "
_LIMITS = 3 * [MAX_POSITION_KM] + 3 * [MAX_VELOCITY_KM_S]


@dataclass(frozen=True)
class _Layout:
    first_line: int
    delimiter: str
    width: int
    columns: list[Column]
    decimal_comma: bool


def read_states(path: str | Path, coefficients: Sequence[str] | None = None) -> Floats:
    """(N, 6 to 8): GCRF states in km and km/s, then Cd and Cr where the file has them.

    `coefficients` names those of "cd" and "cr" that are uncertain. A column for any other is then refused.
    """
    text, source = read_text(path), printable(path)
    layout = _layout(text, source, coefficients)
    blocks = []
    for first, lines in line_blocks(text):
        rows = {
            number: row
            for number, line in enumerate(lines, first)
            if number >= layout.first_line and (row := _content(line)) and not is_comment(row)
        }
        if rows:
            values = _read_quickly(list(rows.values()), layout)
            if values is None:
                values = np.array([_read_row(row, layout, f"{source}, line {n}") for n, row in rows.items()])
            values *= [column.factor for column in layout.columns]
            _check_not_counted(values, source)
            _check_sizes(values, list(rows), source)
            blocks.append(values)
    return np.concatenate(blocks)


def _content(line: str) -> str:
    """Without the empty cells that spreadsheets leave at the end."""
    return line.rstrip(_PADDING).lstrip(" ") if line.strip(_PADDING + '"') else ""


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _SPACED_CELL.findall(line.replace("\t", " "))
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number_count(line: str, delimiter: str) -> int:
    return sum(is_number(cell) or is_placeholder(cell) for cell in _cells(line, delimiter))


def _layout(text: str, source: str, coefficients: Sequence[str] | None) -> _Layout:
    lines = [(n, row) for n, line in islice(numbered_lines(text), _FIRST_LINES) if (row := _content(line))]
    for index, (number, line) in enumerate(lines):
        counts = {delimiter: _number_count(line, delimiter) for delimiter in _DELIMITERS}
        delimiter = next((key for key in counts if counts[key] >= 5), max(counts, key=counts.__getitem__))
        cells = _cells(line, delimiter)
        is_row = counts[delimiter] >= max(3, len(cells) / 2) or counts[delimiter] == len(cells) > 1
        if not is_row or is_comment(line) or states_header.is_numbered(cells):
            continue
        width, named = _header(lines[:index], delimiter, len(cells), source)
        below = (cell for _, row in lines[index:] if not is_comment(row) for cell in _cells(row, delimiter))
        columns = _columns(named, width, coefficients, f"{source}, line {number}")
        return _Layout(number, delimiter, width, columns, has_decimal_commas(below))
    raise InputError(f"{source}: no states found; give rows of x, y, z in km and vx, vy, vz in km/s")


def _header(
    above: list[tuple[int, str]], delimiter: str, width: int, source: str
) -> tuple[int, dict[str, Column] | None]:
    """The table's width, and its columns if the lines above its first row tell of them."""
    headings: list[str] | None = None
    units: list[str] = []
    place = source
    for number, line in reversed(above):
        cells, *others = (_cells(_REMARK_START.sub("", line), other) for other in (delimiter, ",", " "))
        is_prose = line[0] in "#%" or delimiter == " "  # whose words may fill the width by chance
        if states_header.is_unit_row(cells):
            units, place = cells, f"{source}, line {number}"
            continue
        headings = next((split for split in (cells, *others) if states_header.names_columns(split)), None)
        if headings is None and len(cells) == width and not is_prose:
            headings = cells
        if headings:
            place = f"{source}, line {number}"
            break
    if headings is None or states_header.is_numbered(headings):
        index = [""] if headings and not headings[0] else []
        if not units and not index:
            return width, None
        headings = [*index, *STATE_COLUMNS, *COEFFICIENTS][:width]
    try:
        return len(headings), states_header.columns_by_name(headings, units)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _columns(
    named: dict[str, Column] | None, width: int, coefficients: Sequence[str] | None, place: str
) -> list[Column]:
    if named is None:
        if not 6 <= width <= 8:
            mend = "; with decimal commas, put semicolons between them" if width > 8 else ""
            raise InputError(f"{place}: {width} values, but a state has 6: x, y, z, vx, vy, vz{mend}")
        columns, given = [Column(index, 1.0) for index in range(width)], None
    else:
        given = [name for name in COEFFICIENTS if name in named]
        columns = [named[name] for name in (*STATE_COLUMNS, *given)]
    if coefficients is not None and len(columns) > 6:
        wanted = [name for name in COEFFICIENTS if name in coefficients]
        if len(columns) != 6 + len(wanted) or given not in (None, wanted):
            found = " and ".join(given) if given else len(columns) - 6
            mend = f"give 6 columns, or add exactly {' and '.join(wanted)}" if wanted else "give 6 columns"
            raise InputError(
                f"{place}: the extra columns ({found}) are not the uncertain coefficients; {mend}"
            )
    return columns


def _read_quickly(rows: list[str], layout: _Layout) -> Floats | None:
    """None unless the rows are plain. `_read_row` then reads them, or tells what is wrong."""
    if layout.decimal_comma:
        joined = "\n".join(rows)
        if "." in joined or layout.delimiter == ",":
            return None
        rows = joined.replace(",", ".").split("\n")
    try:
        table = np.loadtxt(rows, delimiter=layout.delimiter.strip(" ") or None, comments=None, ndmin=2)
    except ValueError:
        return None
    if table.shape != (len(rows), layout.width) or not np.isfinite(table).all():
        return None
    return table[:, [column.place for column in layout.columns]]


def _read_row(row: str, layout: _Layout, place: str) -> list[float]:
    cells = _cells(row, layout.delimiter)
    if not max(column.place for column in layout.columns) < len(cells) <= layout.width:
        raise InputError(
            f"{place}: {quoted(row, 30)} has {len(cells)} cells, but the table has {layout.width} columns; "
            "complete or remove the line"
        )
    values = []
    for column in layout.columns:
        try:
            values.append(parse_number(cells[column.place], layout.decimal_comma))
        except InputError as error:
            raise InputError(f"{place}, column {column.place + 1}: {error}") from error
    return values


def _check_not_counted(values: Floats, source: str) -> None:
    first = values[:, 0]
    if values.shape[1] > 6 and len(first) > 1 and first[0] in (0, 1) and (np.diff(first) == 1).all():
        raise InputError(f"{source}: the first column counts the rows; remove it, or name it id in a header")


def _check_sizes(values: Floats, line_numbers: list[int], source: str) -> None:
    for row, column in np.argwhere(np.abs(values[:, :6]) > _LIMITS)[:1]:
        name, unit = STATE_COLUMNS[column], "km" if column < 3 else "km/s"
        raise InputError(
            f"{source}, line {line_numbers[row]}: {name} = {values[row, column]:.6g} {unit} looks like "
            f"metres; give km and km/s, or say so in a header, like '{name} [{unit[1:]}]'"
        )
