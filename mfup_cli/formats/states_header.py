"""What the headings of a table of states say: which column is which, and in what unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from mfup_cli.errors import InputError
from mfup_cli.formats.quantities import unit_factor
from mfup_cli.formats.text import quoted

STATE_COLUMNS = ("x", "y", "z", "vx", "vy", "vz")
COEFFICIENTS = ("cd", "cr")

_UNITS = dict(zip((*STATE_COLUMNS, *COEFFICIENTS), 3 * ["km"] + 3 * ["km/s"] + 2 * [""], strict=True))
_SPELLINGS = {
    **{
        f"v{axis}": rf"(?:v|vel|velocity)_?{axis}|{axis}_?(?:dot|vel|velocity)|d{axis}(?:_?dt)?"
        for axis in "xyz"
    },
    **{axis: rf"(?:r|p|pos|position)_?{axis}|{axis}(?:_?(?:position|pos))?" for axis in "xyz"},
    "cd": r"c_?d|drag_coeff(?:icient)?",
    "cr": r"c_?r|solar_rad_coeff",
}
_NAMES = {name: re.compile(rf"(?:{spelling})_?0?(?:_(.*))?") for name, spelling in _SPELLINGS.items()}
_FILLERS = re.compile(r"(?<![a-z])(?:gcrf|gcrs|icrf|initial)(?![a-z])")
_BRACKETS = re.compile(r"[\[(](.*)[\])]")
# Other columns are passed over as labels, but these would change what a row means.
_MATTERS = re.compile(
    r"epoch|time|date|utc|jd|^t(?:_|$)|frame|unit|weight|mass|area|drag|srp|coef|bstar|^c[dr].?$"
)
_UNIT_CELL = re.compile(r"[\[(]?(?:[kcm]?m|ft)(?:[/_ ]?s.*)?[\])]?", re.IGNORECASE)
_ELEMENT = re.compile(r"[aei](?:_|$)|sma|semi|ecc|inc|raan|argp|aop|.*anomaly")
_NUMBERED = re.compile(r"(?:[a-z]*|col(?:umn)?_)(\d)")
_SPEED = re.compile(r"(k?m)_?(?:s|ps|per_s|sec|s-1)")


class Column(NamedTuple):
    place: int
    factor: float  # to km and km/s


def names_columns(cells: Sequence[str]) -> bool:
    """Whether the cells are headings, of Cartesian coordinates or of elements, and not a title's words."""
    known = sum(bool(name_and_unit(cell) or _ELEMENT.match(_words(cell))) for cell in cells)
    return known >= 3 and 2 * known >= len(cells)


def is_numbered(headings: Sequence[str]) -> bool:
    """Whether the headings only count the columns, as 0, 1, 2 or V1, V2, V3 do, after any unnamed index."""
    headings = headings[1:] if headings and not headings[0] else headings
    numbers = [match and int(match[1]) for match in (_NUMBERED.fullmatch(_words(text)) for text in headings)]
    return len(headings) >= 6 and any(
        numbers == list(range(first, first + len(headings))) for first in (0, 1)
    )


def is_unit_row(cells: Sequence[str]) -> bool:
    return sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in cells) >= 3


def columns_by_name(headings: Sequence[str], units: Sequence[str] = ()) -> dict[str, Column]:
    """Where each coordinate stands. `units` is a row of units under the headings, if there is one."""
    columns = {}
    for place, heading in enumerate(headings):
        named = name_and_unit(heading)
        if named is None:
            if _MATTERS.search(_words(heading)):
                raise InputError(
                    f"the column {quoted(heading)} cannot be honoured, as rows are GCRF states at the "
                    "scenario's epoch; keep only x, y, z, vx, vy, vz (then cd, cr)"
                )
            continue
        name, unit = named
        if name in columns:
            raise InputError(f"the column {quoted(heading)} gives {name} a second time; keep one")
        below = units[place].strip("[]()") if place < len(units) else ""
        try:
            factors = {unit_factor(_spelt_out(text, name), _UNITS[name]) for text in (unit, below) if text}
        except InputError as error:
            raise InputError(f"the column {quoted(heading)}: {error}, in GCRF") from error
        if len(factors) > 1:
            raise InputError(f"the column {quoted(heading)} has another unit below it; keep one")
        columns[name] = Column(place, factors.pop() if factors else 1.0)
    if missing := [name for name in STATE_COLUMNS if name not in columns]:
        raise InputError(
            f"the header has no column {', '.join(missing)}; give Cartesian states: x, y, z, vx, vy, vz"
        )
    return columns


def _words(text: str) -> str:
    return re.sub(r"[\s_.:/-]+", "_", _FILLERS.sub("", text.lower())).strip("_")


def name_and_unit(heading: str) -> tuple[str, str] | None:
    """The coordinate that a heading names, and the text of its unit."""
    heading = heading[:100]
    bracketed = _BRACKETS.search(heading)
    words = _words(_BRACKETS.sub("", heading))
    for name, spelling in _NAMES.items():
        if match := spelling.fullmatch(words):
            in_brackets = _FILLERS.sub("", bracketed[1].lower()).strip(" ,") if bracketed else ""
            return name, f"{match[1] or ''} {in_brackets}".strip()
    return None


def _spelt_out(unit: str, name: str) -> str:
    """km_s, kms and kmps as km/s."""
    speed = _SPEED.fullmatch(unit.lower()) if name.startswith("v") else None
    return f"{speed[1]}/s" if speed else unit
