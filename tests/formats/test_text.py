import codecs
import gzip

import pytest

from mfup_cli.errors import InputError
from mfup_cli.formats.text import line_blocks, numbered_lines, quoted, read_text

TEXT = "name: Fossà\nx: -1.5\n"


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_encodings_and_line_ends(read, encoding, mark, line_end):
    assert read((mark + TEXT.replace("\n", line_end)).encode(encoding)) == TEXT


def test_code_pages(read):
    assert read("name:\u00a0Fossà\nx: \u20131.5\n\x1a".encode("cp1252")) == TEXT
    xml = '<?xml version="1.0" encoding="windows-1251"?><a>Союз</a>'
    assert read(xml.encode("cp1251")) == xml


def test_pasted_text(read):
    assert read("```yaml\n\x1b[32mx:\u202f\u22121e\u22123\u200b\x1b[0m\n```".encode()) == "\nx: -1e-3\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"\x89HDF\r\n\x1a\n", "HDF5"),
        (gzip.compress(b"x", mtime=0)[:-3], "damaged or cut short"),
        (gzip.compress(b"x" * 1001, mtime=0), "unpacks to over the limit"),
        (bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (codecs.BOM_UTF16_LE + b"a\0b", "cut short"),
        (b"x" * 1001, "limit of 0.001 MB"),
    ],
)
def test_what_is_not_text_is_named(read, data, cause):
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read(data, max_bytes=1000)


def test_unreadable_paths(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"a\\nb: no such file"):
        read_text(tmp_path / "a\nb")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)

    def deny(*_):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "locked").touch()
    monkeypatch.setattr(type(tmp_path), "open", deny)
    with pytest.raises(InputError, match="locked: cannot be read .Permission denied"):
        read_text(tmp_path / "locked")


def test_quoted_text_is_one_short_line():
    assert quoted("a\n\x1b[2Jé") == r"'a\n\x1b[2Jé'"
    assert quoted("x" * 1000, 5) == "'xxxxx...'"


def test_blocks_keep_every_line_and_its_number():
    lines = ["ab", "", "cdefg", "", "", "h"]
    blocks = line_blocks("\n".join(lines), 3)
    assert [pair for first, block in blocks for pair in enumerate(block, first)] == list(enumerate(lines, 1))
    assert list(numbered_lines("\n".join(lines))) == list(enumerate(lines, 1))
