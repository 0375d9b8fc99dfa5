"""Messages in keyword = value notation, one or many in a file."""

import re
from collections.abc import Iterator

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.message import Entry, Message
from mfup_cli.formats.text import numbered_lines, quoted

_LINE = re.compile(r"(COMMENT)\b[\s=:]*(.*)|([A-Z][A-Z0-9_]*)\s*=\s*(.*)", re.IGNORECASE)
_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
_JOINED = re.compile(r"(?<=[\d\]])(?=CCSDS_[A-Z]{3}_VERS\s*=)")
_KINDS_BY_KEY = {"TCA": "cdm", "MEAN_MOTION": "omm", "MEAN_ELEMENT_THEORY": "omm"}
_EXPONENT_OR_UNIT = re.compile(r"[0-9][eE][-+]?[0-9]{2}|\]")


def kvn_messages(text: str, source: str) -> Iterator[Message | InputError]:
    kind: str | None = None
    entries: list[Entry] = []
    stray: InputError | None = None
    for number, line in _lines(text):
        line = line.strip()
        if not line or line.startswith("#"):
            continue
        match = _LINE.fullmatch(line)
        if match is None:
            if stray is None and (kind in ("opm", "omm", "cdm") or (entries and kind is None)):
                stray = InputError(
                    f"{source}, line {number}: {quoted(line)} is not 'KEYWORD = value'; "
                    "mend it, or start it with COMMENT"
                )
            continue
        entry = Entry((match[1] or match[3]).upper(), match[2] or match[4] or "", number)
        if version := _VERSION.fullmatch(entry.key):
            if kind or any(earlier.key in ("EPOCH", "TCA") for earlier in entries):
                yield stray or _message(kind, source, entries)
                entries = []
            kind, stray = version[1].lower(), None  # text above the first message is no fault
        entries.append(entry)
    if not text.endswith("\n") and _looks_cut(entries):
        stray = stray or InputError(
            f"{source}, line {entries[-1].line}: {entries[-1].key}: the file seems to be cut short in "
            "this number; get the whole message, or end the line if it is whole"
        )
    yield stray or _message(kind, source, entries)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. Where a file without a last line end was joined to the next, their line is split."""
    for number, line in numbered_lines(text):
        for part in _JOINED.split(line) if "_VERS" in line else (line,):
            yield number, part


def _message(kind: str | None, source: str, entries: list[Entry]) -> Message:
    kinds = (_KINDS_BY_KEY[entry.key] for entry in entries if entry.key in _KINDS_BY_KEY)
    return Message(kind or next(kinds, "opm"), source, entries)


def _looks_cut(entries: list[Entry]) -> bool:
    """Whether the last variance lacks the exponent of the one before it, and so is far too large."""
    if len(entries) < 2 or entries[-1].key not in ("CZ_DOT_Z_DOT", "CNDOT_NDOT"):
        return False
    before, last = (entry.value for entry in entries[-2:])
    is_short = len(last) < len(before.lstrip("+-")) and last.strip("0.") != ""
    return is_short and "e" in before.lower() and not _EXPONENT_OR_UNIT.search(last) and last[0].isdigit()
