"""The blocks of an OEM or an OCM, the same from KVN and from XML (CCSDS 502.0-B-3, sections 5 to 8)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.message import Entry, Message
from mfup_cli.formats.ephemerides.rows import Rows
from mfup_cli.formats.text import numbered_lines, quoted

_KEYWORD = re.compile(r"([A-Z][A-Z0-9_]*)\s*=\s*(.*)", re.IGNORECASE)
_MARKER = re.compile(r"([A-Z]+)_(START|STOP)", re.IGNORECASE)
_VERSION = re.compile(r"CCSDS_([A-Z]{3})_VERS")
_COMMENT = re.compile(r"COMMENT\b|#", re.IGNORECASE)


@dataclass
class Block:
    name: str  # as in KVN: META, COVARIANCE, TRAJ and so on. DATA is what follows a block's end
    kind: str  # of its message
    line: int
    rows: Rows
    entries: list[Entry] = field(default_factory=list)
    rows_before: list[int] = field(default_factory=list)  # how many rows come before each entry

    def add_entry(self, entry: Entry) -> None:
        self.entries.append(entry)
        self.rows_before.append(len(self.rows))

    @cached_property
    def keys(self) -> Message:
        return Message(self.kind, self.rows.source, self.entries or [Entry("", "", self.line)])

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.rows.source}, line {self.line}: {problem}")


def kvn_blocks(text: str, source: str) -> Iterator[list[Block]]:
    """The blocks of each message. The first is its header."""
    blocks: list[Block] = []
    is_open = False
    for number, line in numbered_lines(text):
        line = line.strip()
        if not line or (not line[0].isdigit() and _COMMENT.match(line)):
            continue
        keyword = _KEYWORD.fullmatch(line) if line[0].isalpha() else None
        version = _VERSION.fullmatch(keyword[1].upper()) if keyword else None
        marker = _MARKER.fullmatch(line) if line[0].isalpha() else None
        if is_open and (version or (marker and marker[0].upper() != f"{blocks[-1].name}_STOP")):
            break
        if version:
            yield from [blocks] if blocks else []
            blocks = [Block("HEADER", version[1].lower(), number, Rows(source))]
        elif not blocks:
            continue  # text above the first message is no fault
        elif marker:
            if not is_open and marker[2].upper() == "STOP":
                raise InputError(f"{source}, line {number}: {line} ends no block; add {marker[1]}_START")
            is_open = not is_open
            blocks.append(
                Block(marker[1].upper() if is_open else "DATA", blocks[0].kind, number, Rows(source))
            )
        elif keyword:
            blocks[-1].add_entry(Entry(keyword[1].upper(), keyword[2], number))
        elif line[0].isalpha():
            raise InputError(
                f"{source}, line {number}: {quoted(line)} is neither 'KEYWORD = value' nor a row of numbers; "
                "mend it, or start it with COMMENT"
            )
        else:
            blocks[-1].rows.add(number, line)
    if is_open:
        name = blocks[-1].name
        raise blocks[-1].error(f"{name}_START has no {name}_STOP; add it, or get the whole file")
    yield from [blocks] if blocks else []
