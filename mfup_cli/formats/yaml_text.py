"""YAML in and out, with plain values read as people mean them.

Data is built straight from the parser's events. That bounds nesting and aliases before anything
recurses, and leaves out the YAML 1.1 guesses: octal, base 60, dates, and yes/no as booleans.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import yaml

from mfup_cli.errors import InputError
from mfup_cli.formats.text import plain_text, printable, quoted

MAX_DEPTH = 20
MAX_VALUES = 100_000  # with aliases expanded

_DIGITS = r"(?:[0-9]{1,3}(?:_[0-9]{3})+|[0-9]+)"
_INTEGER = re.compile(rf"[-+]?{_DIGITS}\Z")
_FLOAT = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\Z")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False} | {
    word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")
}
_TAG = "tag:yaml.org,2002:"
_KNOWN_TAGS = {None, "!", *(_TAG + kind for kind in ("str", "int", "float", "bool", "null", "seq", "map"))}
_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)
_SYNTAX_MENDS = {
    "mapping values are not allowed": "check the indentation, and that each key ends in a colon and a space",
    "expected ':'": "write 'key: value', with a space after the colon, or put # before a remark",
    "<document start>": "remove the text above the first key, or check the indentation",
    "expected ',' or": "close the bracket, and put commas between its values",
    "nesting depth": f"keep within the limit of {MAX_DEPTH} levels",
    "escape": "put a path with backslashes in single quotes",
    "hexdecimal": "put a path with backslashes in single quotes",
    "end of stream": "close the quotation mark",
    "cannot start any token": "remove any backticks of Markdown, or put the value in quotes",
}

_Loader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_BaseDumper: Any = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def parse_yaml(text: str, source_name: str) -> Any:
    """The text's one document as dicts (with string keys), lists and scalars; None if it is empty."""
    text, source_name = plain_text(text), printable(source_name)
    if "\t" not in text:
        return _parse(text, source_name)
    # A tab is as wide as the writer's editor made it, so every width that parses must agree.
    readings, errors = [], []
    for width in (4, 2, 8):
        try:
            readings.append(_parse(_without_tabs(text, width), source_name))
        except InputError as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if len({repr(reading) for reading in readings}) > 1:
        line = text.count("\n", 0, text.index("\t")) + 1
        raise InputError(
            f"{source_name}, line {line}: mixed tabs and spaces leave the nesting unclear; use spaces"
        )
    return readings[0]


def dump_yaml(data: Any, key_a_line: bool = False) -> str:
    """YAML that `parse_yaml` reads back exactly. Arrays become lists, with one row on a line."""
    dumper = _KeyALineDumper if key_a_line else _Dumper
    return yaml.dump(_builtin(data), Dumper=dumper, sort_keys=False, default_flow_style=None, width=1000)


def _without_tabs(text: str, width: int) -> str:
    return _INDENT.sub(lambda indent: indent[0].expandtabs(width), text).replace("\t", " ")


def _parse(text: str, source_name: str) -> Any:
    try:
        return _Builder(yaml.parse(text, Loader=_Loader), source_name).document()
    except yaml.MarkedYAMLError as error:
        problem = printable(error.problem)
        # An unclosed bracket or quote is noticed lines after the place to mend.
        opened = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
        mark = error.context_mark if opened and error.context_mark else error.problem_mark
        place = f", line {mark.line + 1}" if mark else ""
        mend = next(
            (mend for sign, mend in _SYNTAX_MENDS.items() if sign in problem), "check the indentation"
        )
        raise InputError(f"{source_name}{place}: not valid YAML ({problem}); {mend}") from error
    except (yaml.YAMLError, UnicodeError) as error:
        raise InputError(
            f"{source_name}: holds a control character, which YAML forbids; remove it"
        ) from error


def _scalar(text: str) -> Any:
    if len(text) < 100 and _INTEGER.match(text):
        return int(text)
    if _FLOAT.match(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[Any], source_name: str) -> None:
        self.events = events
        self.source_name = source_name
        self.anchors: dict[str, Any] = {}
        self.count = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 0)
                if data is not None and value is not None:
                    raise self._error(event, "a second document starts here; keep one in a file")
                data = data if value is None else value
        return data

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.source_name}, line {event.start_mark.line + 1}: {message}")

    def _count(self, event: Any, depth: int) -> None:
        self.count += 1
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested over the limit of {MAX_DEPTH} levels; flatten it")
        if self.count > MAX_VALUES:
            raise self._error(event, f"over the limit of {MAX_VALUES} values, aliases included; use fewer")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(
                    event, f"the alias {quoted(event.anchor)} has no finished anchor above it; add one"
                )
            return self._copy(self.anchors[event.anchor], event, depth)
        self._count(event, depth)
        if event.tag not in _KNOWN_TAGS:
            raise self._error(event, f"the tag {quoted(event.tag)} is not supported; write a plain value")
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag == _TAG + "str" or (event.style and event.tag is None)
            value = event.value if is_text else _scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._children()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for event in self._children():
            key = getattr(event, "value", None)
            if key is None:
                raise self._error(event, "a key must be a plain word; check the brackets and colons")
            if first := lines.get(key.casefold()):
                raise self._error(
                    event, f"duplicate key {quoted(key)} (first on line {first}); keep one of them"
                )
            lines[key.casefold()] = event.start_mark.line + 1
            value = self._value(next(self.events), depth + 1)
            if key != "<<" or event.style:
                own[key] = value
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise self._error(event, "'<<' merges mappings only; give it the alias of one")
                merged = other | merged
        return {key: value for key, value in merged.items() if key.casefold() not in lines} | own

    def _copy(self, value: Any, event: Any, depth: int) -> Any:
        """Aliases are copied, so that changing one place later does not change the other."""
        self._count(event, depth)
        if isinstance(value, dict):
            return {key: self._copy(item, event, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, event, depth + 1) for item in value]
        return value


class _Dumper(_BaseDumper):
    def represent_text(self, text: str) -> Any:
        style = "|" if "\n" in text else None if isinstance(_scalar(text), str) else "'"
        if plain_text(text) != text:  # only escapes keep it from being tidied when read
            style = '"'
        return self.represent_scalar(_TAG + "str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


class _KeyALineDumper(_Dumper):
    def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> Any:
        return super().represent_mapping(tag, mapping, flow_style=False)


def _builtin(data: Any) -> Any:
    if isinstance(data, Mapping):
        return {key: _builtin(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_builtin(item) for item in data]
    return data.tolist() if hasattr(data, "tolist") else data
