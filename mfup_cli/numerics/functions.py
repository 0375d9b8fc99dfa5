"""Functions that take every kind of number: floats and arrays, Taylor symbols, and SIMD lanes.

Their bodies serve the first two kinds. `lanes` gives them their meaning in compiled code.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.symbol import Symbol, select

Number: TypeAlias = Any
Numbers: TypeAlias = Sequence[Number]


def sqrt(x: Number) -> Number:
    return np.sqrt(x)


def exp(x: Number) -> Number:
    return np.exp(x)


def arccos(x: Number) -> Number:
    return np.arccos(x)


def floor(x: Number) -> Number:
    return np.floor(x)


def minimum(a: Number, b: Number) -> Number:
    return np.minimum(a, b)


def maximum(a: Number, b: Number) -> Number:
    return np.maximum(a, b)


def where(condition: Number, if_true: Number, if_false: Number) -> Number:
    """Each member of a batch takes its own branch."""
    if isinstance(condition, Symbol):
        return select(condition, if_true, if_false)
    if np.ndim(condition) == 0:
        return if_true if condition else if_false
    return np.where(condition, if_true, if_false)


def anywhere(condition: Number) -> bool:
    """False only if the condition is known to fail in every member: a licence to skip work."""
    return isinstance(condition, Symbol) or bool(np.any(condition))


def plain(x: Number) -> Number:
    """The value of x without its derivatives."""
    return x.constant if isinstance(x, Symbol) else x


def order_of(*numbers: Number) -> int:
    """How many orders of derivatives the numbers carry."""
    return max((x.tape.order for x in numbers if isinstance(x, Symbol) and not x.is_plain), default=0)


def filled(like: Number, value: float) -> Number:
    """`value` as the same kind of number as `like`; compiled loops need that of their accumulators."""
    return value


def lookup(table: Floats, index: Number) -> Number:
    """table[index], for a whole-numbered index. One outside the table gets the nearest end."""
    if not isinstance(index, Symbol):
        return table[np.clip(index, 0, len(table) - 1).astype(int)]
    value = table[0]
    for row in range(1, len(table)):
        value = select(index < row - 0.5, value, table[row])
    return value


def wrapped(angle_rad: Number, centre_rad: Number = 0.0) -> Number:
    """The same angle, within half a turn of the centre."""
    return angle_rad - 2 * np.pi * floor((plain(angle_rad) - plain(centre_rad)) / (2 * np.pi) + 0.5)
