"""The blocks of an OEM or an OCM in XML. Each state or covariance becomes a row, as KVN would hold it."""

from xml.parsers import expat

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.blocks import STATE_KEYS, STATE_UNITS, covariance_cells
from mfup_cli.formats.ccsds.message import Entry, Message
from mfup_cli.formats.ephemerides.ccsds_blocks import Block
from mfup_cli.formats.ephemerides.rows import Rows

_BLOCKS = {
    "METADATA": "META",
    **{name: name for name in ("DATA", "TRAJ", "PHYS", "COV", "MAN", "PERT", "OD")},
}
_LINES = {"TRAJLINE", "COVLINE", "MANLINE"}
_UNITS = {
    "STATEVECTOR": dict(zip(STATE_KEYS, STATE_UNITS, strict=True)),
    "COVARIANCEMATRIX": {key: unit for _, _, key, unit in covariance_cells(STATE_KEYS, "km")},
}


def xml_blocks(text: str, source: str) -> list[list[Block]]:
    """The blocks of each message. The first is its header."""
    body = text.lstrip()  # XML allows nothing before its declaration, but pasted files have it
    collector = _Collector(source, text.count("\n", 0, len(text) - len(body)))
    try:
        collector.parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{source}, line {collector.lines_skipped + error.lineno}: broken XML "
            f"({expat.ErrorString(error.code)}); mend it, or get the whole file"
        ) from error
    return collector.messages


class _Collector:
    """Expat is called directly, since a week of covariances has 300,000 elements. It fetches nothing."""

    def __init__(self, source: str, lines_skipped: int) -> None:
        self.source = source
        self.lines_skipped = lines_skipped
        self.messages: list[list[Block]] = []
        self.blocks: list[Block] = []  # of the open message
        self.units: dict[str, str] = {}  # of the open state or covariance
        self.group: list[Entry] = []  # and its values
        self.unit: str | None = None  # of the open element, until it has a child
        self.pieces: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self.pieces.append
        self.parser.EntityDeclHandler = self._refuse_entity

    def _refuse_entity(self, *_: object) -> None:
        raise InputError(
            f"{self.source}: XML entities and external definitions are not allowed; remove the DOCTYPE"
        )

    def _open(self, name: str, kind: str) -> None:
        self.blocks.append(
            Block(name, kind, self.lines_skipped + self.parser.CurrentLineNumber, Rows(self.source))
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2].upper()
        self.unit = attributes.get("units", "")
        self.pieces.clear()
        if tag in ("OEM", "OCM"):
            self.blocks = []
            self.messages.append(self.blocks)
            self._open("HEADER", tag.lower())
        elif self.blocks and tag in _BLOCKS:
            self._open(_BLOCKS[tag], self.blocks[0].kind)
        elif self.blocks and tag in _UNITS:
            self.units, self.group = _UNITS[tag], []
            wanted = "DATA" if tag == "STATEVECTOR" else "COVARIANCE"
            if self.blocks[-1].name != wanted:
                self._open(wanted, self.blocks[0].kind)

    def _end(self, name: str) -> None:
        tag, unit, self.unit = name.rpartition(":")[2].upper(), self.unit, None
        line = self.lines_skipped + self.parser.CurrentLineNumber
        if tag in ("OEM", "OCM") or not self.blocks:
            self.blocks = []
        elif tag in _UNITS:
            self._add_row(self.blocks[-1], line)
        elif unit is not None and tag != "COMMENT":
            value = " ".join("".join(self.pieces).split())
            if tag in _LINES:
                self.blocks[-1].rows.add(line, value)
                return
            entry = Entry(tag, f"{value} [{unit}]" if unit and unit != self.units.get(tag) else value, line)
            (self.group.append if self.units else self.blocks[-1].add_entry)(entry)

    def _add_row(self, block: Block, line: int) -> None:
        given = {entry.key: entry.value for entry in self.group}
        values = [given.get(key, "") for key in self.units]
        if (
            not all(values)
            or "[" in "".join(values)
            or not given.get("EPOCH")
            or len(given) < len(self.group)
        ):
            message = Message(block.kind, self.source, self.group or [Entry("", "", line)])
            given["EPOCH"] = message.text("EPOCH")
            values = [repr(message.number(key, unit)) for key, unit in self.units.items()]
        if block.name == "DATA":
            values.insert(0, given["EPOCH"].replace(" ", "T", 1))
        else:
            for entry in sorted(self.group, key=lambda entry: entry.key != "EPOCH"):
                if entry.key not in self.units:
                    block.add_entry(entry)
        block.rows.add(self.group[0].line, " ".join(values))
        self.units = {}
