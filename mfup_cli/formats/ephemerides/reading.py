"""Ephemerides of every supported format, told apart by their content and never by their names."""

from collections.abc import Callable
from pathlib import Path

from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides import csv_states, sp3
from mfup_cli.formats.ephemerides.ephemeris import Ephemeris
from mfup_cli.formats.ephemerides.tracks import Draft, assemble
from mfup_cli.formats.text import printable, quoted, read_text

_START = 1 << 16  # characters in which a format shows itself
_READERS: tuple[tuple[Callable[[str], object], Callable[[str, str], list[Draft]]], ...] = (
    (sp3.SIGNATURE.search, sp3.sp3_drafts),
    (csv_states.has_header, csv_states.csv_drafts),
)


def is_ephemeris_text(text: str) -> bool:
    """Whether a text, as `read_text` gives it, starts like an ephemeris. It may still be damaged."""
    return any(shows(text[:_START]) for shows, _ in _READERS)


def read_ephemerides(path: str | Path) -> list[Ephemeris]:
    """One for each object in the file, of which there is at least one. Raises at the first fault."""
    return parse_ephemerides(read_text(path), printable(path))


def parse_ephemerides(text: str, source: str) -> list[Ephemeris]:
    """The same for a text that `read_text` has given. `source` names it in messages."""
    read = next((read for shows, read in _READERS if shows(text[:_START])), None)
    if read is None:
        start = text[:_START].strip().partition("\n")[0]
        found = f"it starts with {quoted(start, 40)}" if start else "it is empty"
        raise InputError(
            f"{source}: not an ephemeris ({found}); give an OEM, OCM, SP3, Modified ITC or STK file, "
            "or a CSV with the header epoch_utc,x_km,y_km,z_km"
        )
    drafts = read(text, source)
    if not drafts:
        raise InputError(f"{source}: this ephemeris holds no states; get the whole file")
    return [assemble(draft) for draft in drafts]
