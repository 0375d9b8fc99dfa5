"""Numbers in words, for summaries, messages and plots."""

import math


def figure(value: float | None, digits: int = 3) -> str:
    """To a few significant digits, or a dash for one that does not exist."""
    if value is None or not math.isfinite(value):
        return "-"
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
