"""Numbers and units as people write them. Errors are clauses, for the caller to put after a file and line."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

from mfup_cli.errors import InputError
from mfup_cli.formats.text import quoted

# No state of an Earth orbit comes near these in km, and every low or geostationary one passes them in metres.
MAX_POSITION_KM = 3e6
MAX_VELOCITY_KM_S = 300.0

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([., '’])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_ERROR_CELL = re.compile(r"#(?:[A-Z]+/[A-Z0]!?|[A-Z]+[!?]|NV|#{2,}(?=[,;\t]))(?=[\s,;|]|$)")
_PLACEHOLDER = re.compile(rf"(?i:[-+]?(?:nan|inf)|n/?a|null|none)|{_ERROR_CELL.pattern}|#{{3,}}")
_TO_PYTHON = str.maketrans(",dD", ".ee")

# Each unit is a multiple of a base: length, time, mass, angle, or the Earth radii of B*.
_UNITS = {
    name: (base, size)
    for base, size, names in [
        ("m", 1.0, "m meter meters metre metres"),
        ("m", 1e3, "km kilometer kilometers kilometre kilometres"),
        ("m", 1e-2, "cm"),
        ("m", 1e-3, "mm"),
        ("m", 0.3048, "ft"),
        ("s", 1.0, "s sec second seconds"),
        ("s", 60.0, "min"),
        ("s", 3600.0, "h hr"),
        ("s", 86400.0, "d day"),
        ("kg", 1.0, "kg"),
        ("kg", 1e-3, "g"),
        ("kg", 1e3, "t"),
        ("rad", 1.0, "rad"),
        ("rad", math.pi / 180, "deg degree degrees °"),
        ("rad", math.tau, "rev revs"),
        ("er", 1.0, "er"),
    ]
    for name in names.split()
}
_POWERS_AND_DOTS = str.maketrans("⁻⁰¹²³⁴×·⋅.", "-01234****", "^")
_FACTOR = re.compile(r"([a-z°]+)(-?[0-9])?")


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text) or _GROUPED.fullmatch(text))


def is_placeholder(text: str) -> bool:
    """Whether the text is what programs and spreadsheets put where a number failed."""
    return bool(_PLACEHOLDER.fullmatch(text))


def is_comment(row: str) -> bool:
    """Whether a table's row starts with a # that is not a spreadsheet's error value."""
    return row.startswith("#") and not _ERROR_CELL.match(row)


def has_decimal_commas(texts: Iterable[str]) -> bool:
    """Whether any of the texts is a number whose comma can only be a decimal mark."""
    return any("," in text and _NUMBER.fullmatch(text) and not _AMBIGUOUS.fullmatch(text) for text in texts)


def parse_number(text: str, decimal_comma: bool = False) -> float:
    """A finite number. `decimal_comma` tells how its file writes others, which settles forms like 7,123."""
    if ("." if decimal_comma else ",") in text and _AMBIGUOUS.fullmatch(text):
        raise InputError(
            f"the mark in {quoted(text)} may stand for decimals or thousands; write all numbers like 1234.5"
        )
    digits = text
    if not _NUMBER.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if not grouped:
            raise InputError(f"{quoted(text)} is not a number; write it like 1234.5 or 1.2e-3")
        digits = text.replace(grouped[1], "")
    number = float(digits.translate(_TO_PYTHON))
    if not abs(number) < 1e100:
        raise InputError(f"{quoted(text)} is too large; check its exponent")
    return number


def unit_factor(given: str, wanted: str) -> float:
    """What turns a value in the unit `given` into one in `wanted`. An empty `wanted` is a pure number."""
    have, want = _parse_unit(given), _parse_unit(wanted)
    if have is None or want is None or have[0] != want[0]:
        mend = f"give it in [{wanted}]" if wanted else "give it without one"
        raise InputError(f"the unit {quoted(given)} is {'of the wrong kind' if have else 'unknown'}; {mend}")
    return have[1] / want[1]


@lru_cache(maxsize=256)
def _parse_unit(text: str) -> tuple[dict[str, int], float] | None:
    """The power of each base, and the size in those bases, of a unit like m**3/(kg*s) or km²·s⁻¹."""
    text = text.lower().replace("**", "").translate(_POWERS_AND_DOTS)
    powers: dict[str, int] = {}
    size = 1.0
    if text.strip() in ("-", "n/a"):
        return powers, size
    for place, part in enumerate(text.split("/")):
        for word in re.findall(r"[^\s*()]+", part):
            if word == "1":
                continue
            factor = _FACTOR.fullmatch(word)
            if not factor or factor[1] not in _UNITS:
                return None
            base, base_size = _UNITS[factor[1]]
            power = int(factor[2] or 1) * (-1 if place else 1)
            powers[base] = powers.get(base, 0) + power
            size *= base_size**power
    return {base: power for base, power in powers.items() if power}, size
