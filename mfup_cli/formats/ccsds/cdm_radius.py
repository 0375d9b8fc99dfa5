"""The hard-body radius of a CDM. Version 1 of the standard has no keyword for it, so writers use comments."""

import re
from collections.abc import Sequence
from contextlib import suppress

from mfup_cli.errors import InputError
from mfup_cli.formats.ccsds.message import Entry, Message

_COMBINED = "COMMENT HBR"  # NASA CARA's, for both objects together
_OPERATORS = "COMMENT Operator Hard Body Radius"  # Space-Track's, for one object
_EXCLUSION = "COMMENT Exclusion Volume Radius"  # a default for the object's type, and not its size
_COMMENTS = {
    key: re.compile(
        key.removeprefix("COMMENT ").replace(" ", "[ _-]")
        + r"\s*([\[(]\w+[\])])?\s*(?:[=:]\s*|(?=[\d.]))(.*)",
        re.IGNORECASE,
    )
    for key in (_COMBINED, _OPERATORS, _EXCLUSION)
}


def hard_body_radius(head: Message, parts: Sequence[Message]) -> tuple[float | None, str | None]:
    """Both objects' radii together in metres, and a remark: why there is none, or what is doubtful in it."""
    head, parts = _with_comment_keys(head), [_with_comment_keys(part) for part in parts]
    try:
        return _radius(head, parts)
    except InputError as error:  # the user may still give a radius
        return None, str(error)


def _radius(head: Message, parts: Sequence[Message]) -> tuple[float, str | None]:
    combined_m = _first_radius_m(head, _COMBINED, "HBR")
    own_m = [_first_radius_m(part, "HBR", _COMBINED, _OPERATORS) for part in parts]
    sum_m = sum(filter(None, own_m))
    if combined_m:
        if not all(own_m) or abs(sum_m - combined_m) < 0.01 * combined_m or own_m == 2 * [combined_m]:
            return combined_m, None
        return combined_m, (
            f"{head.place(_COMBINED)}: the hard-body radius of {combined_m:g} m is used, but the objects' "
            f"own radii add to {sum_m:g} m; choose with --hbr-m"
        )
    commented = [_COMBINED in part and "HBR" not in part for part in parts]
    if all(own_m):
        doubt = (
            f"{parts[0].place(_COMBINED)}: each object has {_COMBINED} = {own_m[0]:g} m, and the two are "
            "added; if that is already their sum, give it with --hbr-m"
        )
        return sum_m, doubt if all(commented) and own_m[0] == own_m[1] else None
    if not any(own_m):
        raise InputError(
            f"{head.place('')}: no hard-body radius: the message has neither a line like "
            f"{_COMBINED} = 10 [m] nor an HBR for each object{_exclusion_hint(parts)}"
        )
    has, lacks = (0, 1) if own_m[0] else (1, 0)
    if commented[has]:
        return sum_m, (
            f"{parts[has].place(_COMBINED)}: {_COMBINED} stands under OBJECT{has + 1} only, but its "
            f"{sum_m:g} m are taken for both objects together; if they are not, give the sum with --hbr-m"
        )
    raise InputError(
        f"{parts[lacks].place('HBR')}: only OBJECT{has + 1} has a hard-body radius ({sum_m:g} m), and "
        f"that of OBJECT{lacks + 1} must be added to it"
    )


def _with_comment_keys(message: Message) -> Message:
    """The message with each comment that gives a radius as a keyword of its own."""
    found = [
        Entry(key, f"{match[2]} {match[1] or ''}".strip(), entry.line)
        for entry in message.entries
        for key, pattern in _COMMENTS.items()
        if entry.key == "COMMENT" and (match := pattern.fullmatch(entry.value))
    ]
    return Message(message.kind, message.source, [*message.entries, *found])


def _first_radius_m(message: Message, *keys: str) -> float | None:
    for key in keys:
        radius_m = message.optional_number(key, "m")
        if radius_m is None or (radius_m == 0 and key != _COMBINED):  # writers put 0 for an unknown size
            continue
        if radius_m <= 0:
            raise message.error(key, f"{radius_m:g} m is no radius, so it is not used")
        return radius_m
    return None


def _exclusion_hint(parts: Sequence[Message]) -> str:
    with suppress(InputError):
        sum_m = sum(part.number(_EXCLUSION, "m") for part in parts)
        return f" (its exclusion volume radii add to {sum_m:g} m, but need not be the objects' sizes)"
    return ""
