"""Orbit files of every supported format, told apart by their content and never by their names."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.cdm import cdm_records, conjunction_message
from mfup_cli.formats.ccsds.cdm_rows import refuse_public_summary
from mfup_cli.formats.ccsds.kvn import kvn_messages
from mfup_cli.formats.ccsds.message import Message
from mfup_cli.formats.ccsds.odm import omm_record, opm_record
from mfup_cli.formats.ccsds.tables import csv_header, csv_messages, json_messages, without_comment_lines
from mfup_cli.formats.orbit_record import ConjunctionMessage, OrbitRecord
from mfup_cli.formats.text import plain_text, printable, quoted, read_text
from mfup_cli.formats.tle import has_tle_line, iter_tles

_START = 1 << 16  # characters in which a format shows itself
_XML = re.compile(r"\s*<[?!a-zA-Z]")
_KVN = re.compile(r"^[ \t]*(?:CCSDS_[A-Z]{3}_VERS|REF_FRAME|X_DOT|MEAN_MOTION)[ \t]*=", re.I | re.M)
_JSON = re.compile(
    r'\s*[\[{].*?"(?:CCSDS_OMM_VERS|MEAN[-_ .]*MOTION|NORAD_CAT_ID|TCA)"\s*:|\s*\[\s*\]\s*$', re.I | re.S
)
_SCENARIO = re.compile(
    r"""(?:^|[{,])[ \t"']*(?:(?:state|uncertainty|duration|until)[ "']*:|tle *: *[|>"'\[])""", re.I | re.M
)


def is_orbit_text(text: str) -> bool:
    """True for CCSDS messages and TLEs, even damaged ones. False for a scenario, even with a TLE in it."""
    return _syntax(plain_text(text[:_START])) is not None


def read_orbits(path: str | Path) -> list[OrbitRecord]:
    """Every object in the file, of which there is at least one. Raises at the first fault."""
    records = []
    for record in iter_orbits(path):
        if isinstance(record, InputError):
            raise record
        records.append(record)
    return records


def iter_orbits(path: str | Path, text: str | None = None) -> Iterator[OrbitRecord | InputError]:
    """Each object in turn, or in its place the error that it has. Raises if the file holds no objects.

    `text` is the file's, where it has been read already.
    """
    text, source, syntax = _open(path, text)
    records = iter_tles(text, source) if syntax == "tle" else _records(_messages(text, source, syntax))
    first = next(records, None)
    if first is None:
        raise InputError(
            f"{source}: holds no OPM, OMM, CDM or TLE; check the file, or the query that made it"
        )
    yield first
    yield from records


def read_conjunctions(path: str | Path) -> list[ConjunctionMessage | InputError]:
    """Each CDM in a file, or in its place the error that it has. Raises if the file holds none."""
    text, source, syntax = _open(path)
    found: list[ConjunctionMessage | InputError] = []
    for message in () if syntax == "tle" else _messages(text, source, syntax):
        try:
            if isinstance(message, InputError):
                raise message
            if message.kind == "cdm":
                found.append(conjunction_message(message))
        except InputError as error:
            found.append(error)
    if not found:
        raise InputError(f"{source}: holds no conjunction data message; give a CDM in KVN, XML, JSON or CSV")
    return found


def _open(path: str | Path, text: str | None = None) -> tuple[str, str, str]:
    """The file's text, its name for messages, and its syntax."""
    text, source = read_text(path) if text is None else text, printable(path)
    refuse_public_summary(text[:_START], source)
    syntax = _syntax(text[:_START])
    if syntax is None:
        start = text[:_START].strip().partition("\n")[0]
        found = f"it starts with {quoted(start, 40)}" if start else "it is empty"
        raise InputError(f"{source}: not an orbit file ({found}); give an OPM, OMM, CDM, TLE or ephemeris")
    return text, source, syntax


def _syntax(start: str) -> str | None:
    if _XML.match(start):
        return "xml"
    if _KVN.search(start):
        return "kvn"
    if _SCENARIO.search(start):
        return None
    if _JSON.match(without_comment_lines(start)):
        return "json"
    if csv_header(start):
        return "csv"
    return "tle" if has_tle_line(start) else None


def _messages(text: str, source: str, syntax: str) -> Iterator[Message | InputError]:
    if syntax == "xml":
        from mfup_cli.formats.ccsds.ndm_xml import xml_messages  # slow to import

        return xml_messages(text, source)
    return {"kvn": kvn_messages, "json": json_messages, "csv": csv_messages}[syntax](text, source)


def _records(messages: Iterator[Message | InputError]) -> Iterator[OrbitRecord | InputError]:
    first_two = list(islice(messages, 2))
    for message in chain(first_two, messages):
        try:
            objects = [message] if isinstance(message, InputError) else _objects(message)
        except InputError as error:
            objects = [error]
        for found in objects:
            yield (
                found if isinstance(found, InputError) else replace(found, among_messages=len(first_two) > 1)
            )


def _objects(message: Message) -> list[OrbitRecord | InputError]:
    match message.kind:
        case "opm":
            return [opm_record(message)]
        case "omm":
            return [omm_record(message)]
        case "cdm":
            return cdm_records(message)
    raise InputError(
        f"{message.place('')}: CCSDS {message.kind.upper()} messages are not read here; "
        "give an OPM, OMM, CDM or TLE, or an OEM or OCM in a file of its own"
    )
