"""Records from conjunction data messages (CDM)."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds import blocks
from mfup_cli.formats.ccsds.message import Entry, Message
from mfup_cli.formats.orbit_record import ConjunctionMessage, OrbitRecord

_AXES = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
_SPACECRAFT_KEYS = {
    "mass_kg": ("MASS", "kg"),
    "drag_area_m2": ("AREA_DRG", "m**2"),
    "srp_area_m2": ("AREA_SRP", "m**2"),
    "cd_area_over_mass_m2_kg": ("CD_AREA_OVER_MASS", "m**2/kg"),
    "cr_area_over_mass_m2_kg": ("CR_AREA_OVER_MASS", "m**2/kg"),
}
_OPTIONAL_KEYS = ("ORBIT_CENTER", "THRUST_ACCELERATION", *(key for key, _ in _SPACECRAFT_KEYS.values()))
_HBR_COMMENT = re.compile(r"HBR\s*([\[(]\w+[\])])?\s*(?:[=:]\s*|(?=[\d.]))(.*)", re.IGNORECASE)


def cdm_records(message: Message) -> list[OrbitRecord | InputError]:
    """Both objects, to be propagated. A fault in one leaves the other usable."""
    head, parts = _parts(message)
    records: list[OrbitRecord | InputError] = []
    for part in parts:
        try:
            if part.optional_number("CTHR_THR", "m**2/s**4"):
                part.warn("CTHR_THR", "the covariance's thrust row is not used")
            unused = tuple(_unused_variances(part))
            spacecraft = blocks.spacecraft(part, _SPACECRAFT_KEYS)
            records.append(replace(_record(head, part), unused_variances=unused, **spacecraft))
        except InputError as error:
            records.append(error)
    return records


def conjunction_message(message: Message) -> ConjunctionMessage:
    """The encounter itself, without the drag and radiation terms that only a propagation needs."""
    head, parts = _parts(message)
    first, second = (_record(head, part) for part in parts)
    try:
        return ConjunctionMessage((first, second), _hard_body_radius_m(message))
    except InputError as error:  # the user may still give a radius
        return ConjunctionMessage((replace(first, warnings=(*first.warnings, str(error))), second), None)


def _parts(message: Message) -> tuple[Message, list[Message]]:
    head, *parts = message.split("OBJECT")
    labels = [re.sub(r"[ _]", "", part.word("OBJECT")) for part in parts]
    if sorted(labels) != ["OBJECT1", "OBJECT2"]:
        raise message.error("OBJECT", "a CDM has one OBJECT1 and one OBJECT2; get the whole message")
    return head, parts if labels[0] == "OBJECT1" else parts[::-1]


def _record(head: Message, part: Message) -> OrbitRecord:
    blocks.check_centre(part, "ORBIT_CENTER")
    blocks.check_centre(part, "CENTER_NAME")
    frame = blocks.frame(part, "REF_FRAME")
    epoch = head.epoch("TCA", blocks.time_system(head, "UTC"))
    state = blocks.state(part)
    covariance = blocks.covariance(part, _AXES, "m")
    if covariance is None and "CX_X" in part:
        part.warn("CX_X", "a CDM's covariance is read in RTN only (CR_R and on), so this one is not used")
    if part.word("COVARIANCE_METHOD", "") == "DEFAULT":
        part.warn("COVARIANCE_METHOD", "this covariance is a default, not one found for this object")
    blocks.warn_of_misspellings(part, _OPTIONAL_KEYS)
    if thrust := part.optional_number("THRUST_ACCELERATION", "m/s**2"):
        part.warn("THRUST_ACCELERATION", f"the thrust of {thrust:g} m/s**2 is not modelled")
    elif part.word("INTRACK_THRUST", "NO") == "YES":
        part.warn("INTRACK_THRUST", "this orbit was fitted with thrust, which is not modelled")
    return OrbitRecord(
        kind="cdm",
        name=part.optional_text("OBJECT_NAME"),
        identifiers=blocks.identifiers(part, "OBJECT_DESIGNATOR", "INTERNATIONAL_DESIGNATOR"),
        epoch=epoch,
        frame=frame,
        state=state,
        covariance=covariance,
        covariance_frame=None if covariance is None else blocks.frame(part, "COV_REF_FRAME", "RTN"),
        warnings=tuple(part.warnings),
    )


def _unused_variances(part: Message) -> Iterator[tuple[str, str]]:
    for key, force, symbol in (("CDRG_DRG", "drag", "cd"), ("CSRP_SRP", "radiation pressure", "cr")):
        if variance := part.optional_number(key, "m**4/kg**2"):
            setting, advice = f"sigma_{symbol}_percent", ""
            coefficient = part.optional_number(f"{symbol.upper()}_AREA_OVER_MASS", "m**2/kg")
            if coefficient and coefficient > 0 and variance > 0:
                percent = 100 * math.sqrt(variance) / coefficient
                advice = f"; uncertainty.{setting}: {percent:.3g} gives its variance, uncorrelated"
            yield setting, f"{part.place(key)}: {key}: the covariance's {force} row is not used{advice}"


def _hard_body_radius_m(message: Message) -> float | None:
    """From `COMMENT HBR = 10 [m]`, the combined radius as NASA CARA writes it."""
    entries = [
        Entry("COMMENT HBR", f"{match[2]} {match[1] or ''}".strip(), entry.line)
        for entry in message.entries
        if entry.key == "COMMENT" and (match := _HBR_COMMENT.fullmatch(entry.value))
    ]
    comments = Message("cdm", message.source, entries)
    radius_m = comments.optional_number("COMMENT HBR", "m")
    if radius_m is not None and radius_m <= 0:
        raise comments.error("COMMENT HBR", f"{radius_m:g} m is no radius, so it is not used")
    return radius_m
