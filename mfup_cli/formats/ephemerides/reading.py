"""Ephemerides of every supported format, told apart by their content and never by their names."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides import csv_states, itc, sp3, stk
from mfup_cli.formats.ephemerides.ccsds_blocks import Block, kvn_blocks
from mfup_cli.formats.ephemerides.ccsds_xml import xml_blocks
from mfup_cli.formats.ephemerides.ephemeris import Ephemeris
from mfup_cli.formats.ephemerides.ocm import ocm_draft
from mfup_cli.formats.ephemerides.oem import oem_drafts
from mfup_cli.formats.ephemerides.tracks import Draft, assemble
from mfup_cli.formats.text import printable, quoted, read_text

_START = 1 << 16  # characters in which a format shows itself
_KVN = re.compile(r"^[ \t]*CCSDS_O[EC]M_VERS[ \t]*=", re.IGNORECASE | re.MULTILINE)
_XML = re.compile(r"\s*(?=<).*?<(?:\w+:)?o[ec]m[\s>]", re.IGNORECASE | re.DOTALL)
_OTHER_MESSAGE = re.compile(r"CCSDS_(?:OPM|OMM|CDM)_VERS[ \t]*[=\"']")
_DECIMALS = re.compile(r"\.(\d*(?:[eE][-+]?\d*)?)$")


def _ccsds_drafts(messages: Iterable[list[Block]]) -> list[Draft]:
    messages = list(messages)
    segments = [block for blocks in messages if blocks[0].kind == "oem" for block in blocks]
    return oem_drafts(segments) + [ocm_draft(blocks) for blocks in messages if blocks[0].kind == "ocm"]


_READERS: tuple[tuple[Callable[[str], object], Callable[[str, str], list[Draft]]], ...] = (
    (_XML.match, lambda text, source: _ccsds_drafts(xml_blocks(text, source))),
    (_KVN.search, lambda text, source: _ccsds_drafts(kvn_blocks(text, source))),
    (sp3.SIGNATURE.search, sp3.sp3_drafts),
    (stk.SIGNATURE.search, stk.stk_drafts),
    (itc.SIGNATURE.search, itc.itc_drafts),
    (csv_states.has_header, csv_states.csv_drafts),
)


def is_ephemeris_text(text: str) -> bool:
    """Whether a text, as `read_text` gives it, starts like an ephemeris. It may still be damaged.

    A file that also holds an OPM, an OMM or a CDM is read for those.
    """
    return any(shows(text[:_START]) for shows, _ in _READERS) and not _OTHER_MESSAGE.search(text)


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
    if _ends_in_mid_number(text):
        drafts[-1].warnings.append(
            f"{source}: its last number is shorter than those above, so it may be cut short"
        )
    return [assemble(draft) for draft in drafts]


def _ends_in_mid_number(text: str) -> bool:
    """Whether an unfinished last line has fewer decimals at its end than the lines above all have."""
    *above, last = text[-2000:].split("\n")[-5:]
    lengths = [len(match[1]) if (match := _DECIMALS.search(line)) else 0 for line in (*above[-3:], last)]
    return last[-1:] in tuple("0123456789.") and len(set(lengths[:-1])) == 1 and lengths[-1] < lengths[0]
