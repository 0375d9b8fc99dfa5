"""Messages in XML, alone or combined in an NDM. Nesting and namespaces carry nothing that is needed."""

import re
from collections.abc import Iterator
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.message import Entry, Message
from mfup_cli.formats.text import plain_text

MAX_DEPTH = 50

_KINDS = {"opm", "omm", "cdm", "oem", "ocm", "apm", "aem", "acm", "tdm", "rdm"}
_BLOCK = 1 << 16


def xml_messages(text: str, source: str) -> Iterator[Message | InputError]:
    """The messages in order, also of documents that were joined into one file."""
    lines_before = 0
    for document in re.split(r"(?=<\?xml\s)", text):
        if document.strip():
            yield from _document_messages(document, source, lines_before)
        lines_before += document.count("\n")


def _document_messages(text: str, source: str, lines_before: int) -> Iterator[Message | InputError]:
    """Broken XML ends a document's messages with an error."""
    body = text.lstrip()  # XML allows nothing before its declaration, but pasted files have it
    parser = create_parser(forbid_entities=True, forbid_external=True)
    collector = _Collector(parser, source, lines_before + text.count("\n", 0, len(text) - len(body)))
    parser.setContentHandler(collector)
    problem = None
    try:
        for start in range(0, len(body), _BLOCK):
            parser.feed(body[start : start + _BLOCK])
            yield from collector.take()
        parser.close()
    except DefusedXmlException:
        problem = f"{source}: XML entities and external definitions are not allowed; remove the DOCTYPE"
    except SAXParseException as error:
        line = collector.lines_skipped + (error.getLineNumber() or 1)
        problem = f"{source}, line {line}: broken XML ({error.getMessage()}); mend it, or get the whole file"
    except InputError as error:
        problem = str(error)
    yield from collector.take()
    if problem:
        yield InputError(problem)


class _Collector(ContentHandler):
    def __init__(self, parser: Any, source: str, lines_skipped: int) -> None:
        super().__init__()
        self.parser = parser
        self.source = source
        self.lines_skipped = lines_skipped
        self.finished: list[Message] = []
        self.entries: list[Entry] = []
        self.depth = 0
        self.leaf: tuple[str, str, int] | None = None  # the open element's key, unit and line, if childless
        self.pieces: list[str] = []

    def take(self) -> list[Message]:
        messages, self.finished = self.finished, []
        return messages

    def startElement(self, name: str, attrs: Any) -> None:
        line = self.lines_skipped + self.parser.getLineNumber()
        tag = name.rpartition(":")[2].lower()
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"{self.source}, line {line}: XML nested over the limit of {MAX_DEPTH} levels")
        if self.depth == 1 and tag == "html":
            raise InputError(f"{self.source}: this is a web page, not an orbit; download the data itself")
        if tag in _KINDS:
            self.entries = []
        units = (value for key, value in attrs.items() if key.rpartition(":")[2].lower() in ("units", "unit"))
        key = f"{tag}_{attrs.get('parameter', '')}" if tag == "user_defined" else tag  # as KVN spells it
        self.leaf, self.pieces = (key.upper(), next(units, ""), line), []

    def characters(self, content: str) -> None:
        self.pieces.append(content)

    def endElement(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        self.depth -= 1
        if tag.lower() in _KINDS:
            self.finished.append(Message(tag.lower(), self.source, self.entries))
            self.entries = []
        elif self.leaf:
            key, unit, line = self.leaf
            value = " ".join(plain_text("".join(self.pieces)).split())
            self.entries.append(Entry(key, f"{value} [{unit}]" if unit else value, line))
        self.leaf = None
