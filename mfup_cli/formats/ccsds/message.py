"""A message as a list of keywords and values, whatever its syntax. A value is judged only when asked for."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from mfup_cli.astro.time import Epoch
from mfup_cli.errors import InputError
from mfup_cli.formats.quantities import has_decimal_commas, is_number, parse_number, unit_factor
from mfup_cli.formats.text import quoted

_NO_TEXT = re.compile(r"(?:[-+]?nan|null|none|n/a)?\s*", re.IGNORECASE)
_NO_VALUE = re.compile(_NO_TEXT.pattern + r"(?:\[.*\])?", re.IGNORECASE)
# Brackets in these are part of the text, as in the name [TBA], and not a unit.
_TEXT_KEYS = ("OBJECT_NAME", "OBJECT_ID", "OBJECT_DESIGNATOR", "INTERNATIONAL_DESIGNATOR", "MESSAGE_ID")
_WITH_UNIT = re.compile(r"([^\[(]*)[\[(](.*)[\])]|(\S+) +([^\d\s].*)")


class Entry(NamedTuple):
    key: str  # in capitals
    value: str  # with any unit after it, in brackets
    line: int


class Message:
    def __init__(self, kind: str, source: str, entries: Sequence[Entry]) -> None:
        self.kind = kind  # opm | omm | cdm, or one that is not read
        self.source = source  # the file, fit to print
        self.entries = entries
        self.warnings: list[str] = []
        self._given: dict[str, list[Entry]] = {}
        for entry in entries:
            if not (_NO_TEXT if entry.key in _TEXT_KEYS else _NO_VALUE).fullmatch(entry.value):
                self._given.setdefault(entry.key, []).append(entry)

    def __contains__(self, key: str) -> bool:
        """Empty and NaN values count as absent."""
        return key in self._given

    def split(self, key: str) -> list["Message"]:
        """What comes before the first `key`, then each part that a `key` starts."""
        starts = [index for index, entry in enumerate(self.entries) if entry.key == key]
        bounds = zip([0, *starts], [*starts, len(self.entries)], strict=True)
        return [Message(self.kind, self.source, self.entries[start:end]) for start, end in bounds]

    def place(self, key: str) -> str:
        """The file and the line of `key`, or of the message's start if it has none."""
        entries = (
            self._given.get(key) or [entry for entry in self.entries if entry.key == key] or self.entries
        )
        return f"{self.source}, line {entries[0].line}" if entries else self.source

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.place(key)}: {key}: {problem}")

    def warn(self, key: str, problem: str) -> None:
        self.warnings.append(f"{self.place(key)}: {key}: {problem}")

    def optional_text(self, key: str) -> str | None:
        return self.text(key) if key in self else None

    def text(self, key: str) -> str:
        if key not in self:
            raise self.error(
                key, f"this {self.kind.upper()} gives no value; add it, or get the whole message"
            )
        first, *others = self._given[key]
        for other in others:
            if other.value != first.value:
                raise self.error(key, f"given again on line {other.line} as {quoted(other.value)}; keep one")
        return first.value

    def word(self, key: str, default: str | None = None) -> str:
        """A value from a fixed list, in capitals and without quotes."""
        if default is not None and key not in self:
            return default
        return " ".join(self.text(key).strip("\"'").upper().split())

    def optional_number(self, key: str, unit: str) -> float | None:
        return self.number(key, unit) if key in self else None

    def number(self, key: str, unit: str, to: str | None = None) -> float:
        """In the unit `to`, or in `unit`, which is the one that the standard implies."""
        digits, given = _number_and_unit(self.text(key))
        try:
            return parse_number(digits, self._decimal_comma) * unit_factor(given or unit, to or unit)
        except InputError as error:
            raise self.error(key, str(error)) from error

    def last_digit(self, key: str, unit: str) -> float:
        """What a 1 in the last printed place of a value is worth, in `unit`. Ask `number` first."""
        digits, given = _number_and_unit(self.text(key))
        mantissa, _, exponent = digits.lower().replace("d", "e").partition("e")
        decimals = len(mantissa.partition("," if self._decimal_comma else ".")[2])
        return float(f"1e{int(exponent or 0) - decimals}") * unit_factor(given or unit, unit)

    def epoch(self, key: str, time_system: str) -> Epoch:
        text = self.text(key).strip("\"'")
        try:
            return Epoch.parse(text, time_system)
        except InputError as error:
            raise self.error(key, str(error)) from error

    @cached_property
    def _decimal_comma(self) -> bool:
        return has_decimal_commas(
            _number_and_unit(entry.value)[0]
            for entry in self.entries
            if "," in entry.value and entry.key not in ("COMMENT", "OBJECT_NAME")
        )


def _number_and_unit(value: str) -> tuple[str, str]:
    parts = None if is_number(value) else _WITH_UNIT.fullmatch(value)
    if parts is None:
        return value, ""
    return (parts[1] or parts[3] or "").strip(), (parts[2] or parts[4] or "").strip()
