"""Where a group of lanes keeps its segment: one array, whose rows each hold a number for every lane."""

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.lanes import NARROW, row_access
from mfup_cli.numerics.vectors import Vector, plus, plus_times, times

load, store = row_access(NARROW)

MOST_POINTS = 51  # with one more than any rule has, for an output between the points

# Blocks with a vector for each of the segment's points. Point 0 holds the state that the segment starts from.
(
    POSITION,
    VELOCITY,
    TOTAL,  # the acceleration: the central pull, the thrust and the next four
    DISTANT,  # the Sun, the Moon, the tides and relativity
    FIELD,  # the harmonics beyond J2
    DRAG,
    STEPPED,  # sunlight and noise
    NOISE_STEPS,  # spread on the points
    _NUMBERS,
) = range(0, 27 * MOST_POINTS, 3 * MOST_POINTS)

# Blocks with a number for each point.
(
    LOG_VOLUME,
    DRAG_DIVERGENCE,  # by velocity, in 1/s: the rate of the log volume (Liouville's theorem)
    THRUST_DIVERGENCE,
    SHARE,  # a quantity that is being projected on the nodes
    STEPS,  # its steps, spread on the points
    CD,
) = range(_NUMBERS, _NUMBERS + 6 * MOST_POINTS, MOST_POINTS)
CR, FALL_S, ROWS = CD + 1, CD + 2, CD + 3


@generic
def get(memory: Floats, block: int, point: int) -> Vector:
    row = block + 3 * point
    return load(memory, row), load(memory, row + 1), load(memory, row + 2)


@generic
def put(memory: Floats, block: int, point: int, vector: Vector) -> None:
    row = block + 3 * point
    store(memory, row, vector[0])
    store(memory, row + 1, vector[1])
    store(memory, row + 2, vector[2])


@generic
def clear(memory: Floats, first_row: int, rows: int) -> None:
    for row in range(first_row, first_row + rows):
        store(memory, row, 0.0)


@generic
def weighted_vectors(memory: Floats, block: int, weights: Floats, count: int) -> Vector:
    """Return the sum over an even `count` of points. Two partial sums keep the processor's adders busy."""
    even, odd = times(weights[0], get(memory, block, 0)), times(weights[1], get(memory, block, 1))
    for point in range(2, count, 2):
        even = plus_times(even, weights[np.uint64(point)], get(memory, block, point))
        odd = plus_times(odd, weights[np.uint64(point + 1)], get(memory, block, point + 1))
    return plus(even, odd)


@generic
def weighted_numbers(memory: Floats, block: int, weights: Floats, count: int) -> Number:
    even, odd = weights[0] * load(memory, block), weights[1] * load(memory, block + 1)
    for point in range(2, count, 2):
        even += weights[np.uint64(point)] * load(memory, block + point)
        odd += weights[np.uint64(point + 1)] * load(memory, block + point + 1)
    return even + odd


@generic
def spread(memory: Floats, block: int, weights: Floats, count: int, value: Number) -> None:
    """Add `value`, times each point's weight, to a block of numbers."""
    for point in range(count):
        store(memory, block + point, load(memory, block + point) + weights[np.uint64(point)] * value)
