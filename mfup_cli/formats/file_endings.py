"""The format that a file name's ending promises, so that no other format is written under it."""

import os
from pathlib import Path

from mfup_cli.errors import InputError
from mfup_cli.formats.text import printable

HDF5, YAML = "HDF5", "YAML"

# The first ending of each format is the one that messages suggest.
_ENDINGS = {
    HDF5: "h5 hdf5 hdf he5",
    YAML: "yaml yml",
    "a CCSDS OPM": "opm",
    "a CCSDS OEM": "oem",
    "a CCSDS OCM": "ocm",
    "CSV": "csv",
    "a CCSDS message": "omm cdm kvn ndm odm tdm rdm aem apm acm",
    "a TLE": "tle 2le 3le tce",
    "an ephemeris": "e sp3 sp3c sp3d eph itc cpf bsp spk eof",
    "JSON": "json jsonl ndjson geojson czml ipynb",
    "XML": "xml xsd kml html htm",
    "text": "txt text asc log md rst tex tsv tab toml ini cfg conf",
    "source code": "py sh bat ps1 jl cpp js",
    "a picture": "png svg pdf jpg jpeg gif bmp tif tiff webp eps ps mp4",
    "an office document": "xls xlsx xlsm ods doc docx odt rtf ppt pptx",
    "an archive": "zip gz tgz tar bz2 xz zst 7z rar kmz",
    "another program's data": "npy npz mat nc nc4 cdf fits pkl pickle parquet feather arrow sqlite db",
}
_FORMATS = {ending: name for name, endings in _ENDINGS.items() for ending in endings.split()}
_EXPORTED = ("opm", "oem", "csv")


def check_ending(path: str | Path, written: str) -> None:
    """Refuse a name, or a link to one, whose ending stands for another format. Unknown endings pass."""
    for name in (path, os.path.realpath(path)):
        ending = _ending(name)
        if (promised := _FORMATS.get(ending, written)) == written:
            continue
        if name is not path:
            mend = f"it is a link to {printable(name)}, so choose another name"
        else:
            mend = f"end the name in .{_ENDINGS[written].split()[0]}"
            if written == HDF5 and ending in _EXPORTED:
                mend += ", and convert that file with 'mfup export'"
        raise InputError(
            f"{printable(path)}: .{ending} stands for {promised}, but this output is {written}; {mend}"
        )


def check_link(path: str | Path) -> None:
    """Refuse a link whose own ending and whose file's ending stand for two formats."""
    if own := _FORMATS.get(_ending(path)):
        check_ending(path, own)


def _ending(path: str | Path) -> str:
    """In lower case, without its dot. Windows drops the dots and spaces at the end of a name."""
    _, dot, ending = Path(path).name.rstrip(". ").rpartition(".")
    return ending.lower() if dot else ""
