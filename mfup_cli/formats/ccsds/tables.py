"""OMMs and CDMs as the JSON and CSV of CelesTrak and Space-Track: an object or a row for each."""

import csv
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.cdm_rows import cdm_entries, is_cdm_row
from mfup_cli.formats.ccsds.message import Entry, Message
from mfup_cli.formats.quantities import is_comment, is_number
from mfup_cli.formats.text import numbered_lines

_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")
_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//).*", re.M)
_CSV_HEADER = re.compile(
    r"^(?!#).*([,;\t|])[ \"']*(?:MEAN[-_ .]*MOTION|SAT[_ ]?1[_ ]\w+)\b"
    r"|^[ \"']*MEAN[-_ .]*MOTION(?: *[\[(].{0,20}?[\])])?[ \"']*([,;\t|])(?![ \t]*=)",
    re.I | re.M,
)
_WORD_BREAK = re.compile(r"[-_\s.]+|(?<=[a-z])(?=[A-Z])")
_HEADING = re.compile(r"(.*?)\s*([\[(].*[\])])?", re.DOTALL)


def without_comment_lines(json_text: str) -> str:
    """JSON has no comments, but people add them. No string can span lines, so no value is touched."""
    return _COMMENT_LINE.sub("", json_text)


def json_messages(text: str, source: str) -> Iterator[Message | InputError]:
    """From a list of objects, one object, or an object a line. Broken JSON ends them with an error."""
    # Numbers stay text and pairs stay in a tuple, so they meet the same checks as in any other syntax.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=tuple)
    text = without_comment_lines(text)
    start = end = 0
    line = 1
    while (gap := _BETWEEN_OBJECTS.match(text, end)) and gap.end() < len(text):
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            pairs, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            yield InputError(f"{source}, line {error.lineno}: broken JSON ({error.msg}); get the whole file")
            return
        except RecursionError:
            yield InputError(f"{source}, line {line}: JSON nested too deeply; give a flat list of messages")
            return
        if isinstance(pairs, tuple):
            for row in _rows(pairs):
                yield _message(source, [Entry(_keyword(key), _text(value), line) for key, value in row])
        else:
            yield InputError(
                f"{source}, line {line}: this is not a JSON object; give a flat list of messages"
            )
    if re.match(r"\s*\[", text) and "]" not in text[end:]:
        yield InputError(f"{source}: the JSON list is cut short; get the whole file")


def csv_header(text: str) -> tuple[int, str] | None:
    """The line number and delimiter of a table's header, which may stand under a title."""
    match = _CSV_HEADER.search(text, 0, 4096)
    return match and (text.count("\n", 0, match.start()) + 1, match[1] or match[2])


def csv_messages(text: str, source: str) -> Iterator[Message | InputError]:
    header_line, delimiter = csv_header(text) or (1, ",")
    columns: list[tuple[str, str]] = []
    for number, line in numbered_lines(text):
        if number < header_line or not line.strip(' \t,;|"') or is_comment(line):
            continue
        try:  # line by line, so that one stray quote cannot swallow the rows below it
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            ]
        except csv.Error:
            cells = []
        if number == header_line:
            headings = filter(None, (_HEADING.fullmatch(cell[:100]) for cell in cells))
            columns = [(_keyword(heading[1]), heading[2] or "") for heading in headings]
            while columns and not columns[-1][0]:
                columns.pop()
        elif len(cells) < len(columns) or any(cells[len(columns) :]):
            yield InputError(
                f"{source}, line {number}: {len(cells)} cells under {len(columns)} headings; "
                "complete the row, and put quotes round any cell that holds the delimiter"
            )
        elif not _CSV_HEADER.match(line) or any(map(is_number, cells)):  # joined tables repeat their header
            entries = [
                Entry(key, cell and f"{cell} {unit}".strip(), number)
                for (key, unit), cell in zip(columns, cells, strict=False)
            ]
            yield _message(source, entries)


def _rows(pairs: tuple[Any, ...]) -> list[Any]:
    """The object itself, or the rows of a Space-Track response that has its metadata around them."""
    data = dict(pairs).get("data")
    return data if isinstance(data, list) and all(isinstance(row, tuple) for row in data) else [pairs]


def _message(source: str, row: list[Entry]) -> Message:
    return Message("cdm", source, cdm_entries(row)) if is_cdm_row(row) else Message("omm", source, row)


@lru_cache(maxsize=1024)
def _keyword(heading: str) -> str:
    """MEAN_MOTION, also from Mean Motion, mean-motion or meanMotion."""
    return _WORD_BREAK.sub("_", heading.strip(" '")).upper().replace("B_STAR", "BSTAR").replace("B*", "BSTAR")


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "{...}"
    return "" if value is None else str(value).strip()
