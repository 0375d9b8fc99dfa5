"""Where a scenario comes from: a YAML file, a bundled example, an orbit file or a mapping."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mfup_cli.errors import InputError
from mfup_cli.formats.ephemerides.reading import is_ephemeris_text
from mfup_cli.formats.orbits import is_orbit_text
from mfup_cli.formats.text import MAX_SCENARIO_BYTES, printable, read_text
from mfup_cli.formats.yaml_text import parse_yaml
from mfup_cli.scenario.keys import located, tidy, validate, with_overrides
from mfup_cli.scenario.schema import ScenarioKeys

_MAX_NAME_BYTES = 150
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A scenario's checked keys, and what is needed to follow its file names and to word its faults."""

    keys: ScenarioKeys
    label: str  # leads every error
    default_name: str
    folder: Path | None  # None where no other file may be read
    warnings: tuple[str, ...] = ()
    orbit_text: str | None = field(default=None, repr=False)  # of state.file, where that is the source itself

    def path(self, key: str, name: str) -> Path:
        """The file that a key names."""
        if self.folder is None:
            raise InputError(f"{key}: a stored scenario must hold its values, not name a file; run it afresh")
        name = os.path.expanduser(name)
        if not os.path.exists(self.folder / name):
            name = name.replace("\\", "/")  # written on Windows
        return self.folder / name


def read_source(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None) -> Source:
    if isinstance(source, Mapping):
        return Source(checked_keys(source, "scenario", overrides), "scenario", "scenario", Path())
    label = printable(Path(source))
    path, notices = file_or_example(source)
    text = read_text(path)
    folder = path.parent if path.is_file() and path.parts[:2] != ("/", "dev") else Path()  # a pipe has none
    own_name = path.name if folder == path.parent else str(path)
    if is_orbit := is_orbit_text(text) or is_ephemeris_text(text):
        data = {"state": {"file": own_name}}
    elif len(text) > MAX_SCENARIO_BYTES:
        raise InputError(
            f"{label}: over the limit of {MAX_SCENARIO_BYTES / 1e6:g} MB for a scenario; "
            "name a catalogue under state.file"
        )
    else:
        data = parse_yaml(text, label)
    keys = checked_keys(data, label, overrides)
    orbit_text = text if is_orbit and keys.state.file == own_name else None
    return Source(keys, label, path.stem, folder, notices, orbit_text)


def checked_keys(data: Any, label: str, overrides: Mapping[str, Any] | None = None) -> ScenarioKeys:
    with located(label):
        if not isinstance(data, Mapping):
            what = "empty" if data is None else "neither a scenario nor an OPM, OMM, CDM, TLE or ephemeris"
            raise InputError(f"this is {what}; a scenario holds epoch, duration, state and uncertainty")
        written = tidy(data)
        tidied = with_overrides(written, overrides or {})
        # Whoever types a file's name on the command line sees it from the current folder.
        for block, key in (("state", "file"), ("loads", "library"), ("space_weather", "file")):
            name = tidied.get(block, {}).get(key)
            typed = isinstance(name, str) and name != written.get(block, {}).get(key)
            if typed and name != "paper" and os.path.exists(name):
                tidied = with_overrides(tidied, {f"{block}.{key}": os.path.abspath(name)})
        return validate(tidied)


def examples_folder() -> Path:
    """Inside the package once installed, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parents[1] / "scenarios"


def safe_name(name: str) -> str:
    """The name as a plain file name: no folder, nothing hidden, nothing that some system forbids."""
    name = "".join(letter if letter.isprintable() and letter not in '/\\:*?"<>|' else "_" for letter in name)
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")
    name = re.sub(r"^([. ~-][._ ~-]*)|[. ]+$", "", name)
    return f"_{name}" if _WINDOWS_DEVICE.match(name) else name or "scenario"


def file_or_example(name: str | Path) -> tuple[Path, tuple[str, ...]]:
    """The path that a name means. Where no file has it but a bundled example does, a warning comes too."""
    if not os.path.exists(name) or os.path.isdir(name):
        for path in examples_folder().glob("*"):
            if path.is_file() and path.name in (str(name), f"{name}.yaml"):
                return path, (f"{name} is not a file here: running the bundled example of that name",)
    return Path(name), ()


def files_of(source: str | Path | Mapping[str, Any], overrides: Mapping[str, Any]) -> Iterator[str | Path]:
    """A scenario's own file, and those that it names."""
    if not isinstance(source, Mapping):
        yield source
    with suppress(InputError):
        found = read_source(source, overrides)
        keys = found.keys
        for name in (
            keys.state.file,
            keys.loads and keys.loads.library,
            keys.space_weather and keys.space_weather.file,
        ):
            if isinstance(name, str):
                yield found.path("file", name)
