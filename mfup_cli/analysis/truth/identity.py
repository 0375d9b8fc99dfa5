"""Which object of a truth file a result is about."""

import re

import numpy as np

from mfup_cli.analysis.truth.tracks import Fix, Track
from mfup_cli.astro.elements import orbit_shape
from mfup_cli.errors import InputError
from mfup_cli.formats.phrases import counted, figure
from mfup_cli.formats.text import quoted
from mfup_cli.formats.tle import catalogue_number
from mfup_cli.numerics.arrays import Floats
from mfup_cli.results.result import Result
from mfup_cli.scenario.model import Scenario

# An international designator, a catalogue number and an SP3 code name one object. Other labels are free text.
_OFFICIAL = (re.compile(r"\d{4}-\d{3}[A-Z]{1,3}"), re.compile(r"\d+"), re.compile(r"[A-Z]\d\d"))
# No error of a prediction turns an orbit's plane or changes its size this much, unless its spread says so.
_OTHER_PLANE_DEG = 5.0
_OTHER_SIZE = 0.1
_SPREAD_SIGMAS = 10.0


def candidates(tracks: list[Track], scenario: Scenario) -> list[Track]:
    """Those that bear the scenario's identifier, else its name, or else all that bear no other's."""
    wanted = _plain(scenario.object_id)
    if matches := [track for track in tracks if wanted and wanted in map(_plain, track.identifiers)]:
        return matches
    possible = [track for track in tracks if not any(_differ(wanted, label) for label in track.identifiers)]
    if not possible:
        held = label_of(tracks[0]) if len(tracks) == 1 else counted(len(tracks), "other object")
        raise InputError(
            f"the result is of {quoted(scenario.object_id)}, but the truth is of {held}; give the truth of "
            "the same object, or correct spacecraft.id"
        )
    names = {_plain(scenario.object_name), wanted} - {""}
    return [t for t in possible if names & set(map(_plain, (t.name, *t.identifiers)))] or possible


def check_same_orbit(result: Result, fix: Fix, track: Track) -> None:
    """Refuse a truth on a wholly different orbit."""
    mu = result.elements.mu_km3_s2
    states = result.elements.to_cartesian(result.sample(64, seed=0))
    states = states[np.isfinite(states).all(axis=1)]
    differences = np.array([_difference(state, states[0], mu) for state in (fix.state_gcrf, *states)])
    limits = np.array([_OTHER_PLANE_DEG, _OTHER_SIZE]) + _SPREAD_SIGMAS * np.median(differences[1:], axis=0)
    if not np.all(differences[0] <= limits):
        plane_deg, size = differences[0]
        raise InputError(
            f"{label_of(track)} is on another orbit, whose plane differs by {figure(plane_deg, 2)}° and "
            f"whose size by {size:.0%}; give the truth of the same object, and check its frame and units"
        )


def label_of(track: Track) -> str:
    labels = dict.fromkeys(filter(None, (track.name, *track.identifiers)))
    return ", ".join(map(quoted, labels)) or "the truth's object"


def _difference(state: Floats, other: Floats, mu: float) -> tuple[float, float]:
    """The angle between the two planes in degrees, and the relative difference of the semi-major axes."""
    first, second = (np.cross(each[:3], each[3:]) for each in (state, other))
    angle_deg = np.degrees(np.arctan2(np.linalg.norm(np.cross(first, second)), first @ second))
    return float(angle_deg), abs(orbit_shape(state, mu).a_km / orbit_shape(other, mu).a_km - 1)


def _differ(wanted: str, label: str) -> bool:
    """Whether two labels of one official kind name different objects."""
    return wanted != _plain(label) and any(
        k.fullmatch(wanted) and k.fullmatch(_plain(label)) for k in _OFFICIAL
    )


def _plain(label: str | None) -> str:
    text = " ".join((label or "").upper().split())
    return "" if text in ("", "UNKNOWN") else catalogue_number(text)
