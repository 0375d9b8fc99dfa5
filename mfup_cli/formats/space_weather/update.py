"""Fetching a new table, and checking it before it is installed. Nothing else in mfup downloads anything."""

import tempfile
import urllib.request
from concurrent.futures import Future
from http.client import HTTPException, InvalidURL
from pathlib import Path
from threading import Thread
from urllib.error import HTTPError

from mfup_cli.dynamics.space_weather import OBSERVED, DailyIndices, date_of
from mfup_cli.errors import ComputationError, InputError
from mfup_cli.formats.space_weather.celestrak import FETCH_AGAIN, MAX_TABLE_BYTES, read_celestrak
from mfup_cli.formats.space_weather.installed import bundled_table, install, installed_table
from mfup_cli.formats.text import printable
from mfup_cli.version import __version__

MAX_DOWNLOAD_S = 60.0


def update(source: str) -> list[str]:
    """Install the table at a path or an http(s) address, and return any warnings."""
    name = printable(source)
    new = _downloaded(source) if "://" in source else read_celestrak(source)
    try:
        old = installed_table()
    except InputError:  # an update is the mend for a damaged table
        old = bundled_table()
    observed, observed_before = new.last_mjd(OBSERVED), old.last_mjd(OBSERVED) or 0
    if observed is None:
        raise InputError(f"{name}: this table has no observed day; {FETCH_AGAIN}")
    older = observed < observed_before
    if older and observed == new.end_mjd - 1:
        raise InputError(
            f"{name}: stops on {date_of(observed)} with no forecast, as if cut short; {FETCH_AGAIN}"
        )
    install(new, old)
    if not older:
        return []
    return [
        f"{name}: its observations end on {date_of(observed)}, before those of the installed table, so only "
        "its observed days are taken; for a newer table, run `mfup space-weather --update`"
    ]


def _downloaded(url: str) -> DailyIndices:
    name = printable(url)
    if not url.lower().startswith(("http://", "https://")):
        raise InputError(f"{name}: give an address that starts with https:// or http://, or a file's name")
    try:
        data = _within_the_time_limit(url)
    except (ValueError, InvalidURL):
        raise InputError(f"{name}: this is not a valid address; check its spelling") from None
    except (OSError, HTTPException) as error:
        raise ComputationError(
            f"{name}: cannot be downloaded ({printable(_cause(error))}); try again, or fetch the file "
            "yourself and name it after --update. The installed table is unchanged"
        ) from None
    if len(data) > MAX_TABLE_BYTES:
        raise InputError(f"{name}: over the limit of {MAX_TABLE_BYTES / 1e6:g} MB; check the address")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        path.write_bytes(data)
        try:
            return read_celestrak(path)
        except InputError as error:
            raise InputError(str(error).replace(printable(path), name)) from None


def _within_the_time_limit(url: str) -> bytes:
    """A socket's own timeout starts again with each byte, so a thread downloads while this one waits."""
    outcome: Future[bytes] = Future()

    def download() -> None:
        try:
            outcome.set_result(_fetch(url))
        except Exception as error:
            outcome.set_exception(error)

    Thread(target=download, daemon=True).start()
    return outcome.result(MAX_DOWNLOAD_S)


def _fetch(url: str) -> bytes:
    """At most one byte over the limit."""
    request = urllib.request.Request(url, headers={"User-Agent": f"mfup/{__version__}"})
    with urllib.request.urlopen(request, timeout=MAX_DOWNLOAD_S) as response:
        data = response.read(MAX_TABLE_BYTES + 1)
        if len(data) <= MAX_TABLE_BYTES and response.length:
            raise ConnectionError("the connection closed early")
    return data


def _cause(error: Exception) -> object:
    if isinstance(error, HTTPError):
        return f"the server answers {error.code}, {error.reason}"
    reason = getattr(error, "reason", error)
    return (
        f"not done within the limit of {MAX_DOWNLOAD_S:g} s" if isinstance(reason, TimeoutError) else reason
    )
