"""Our own SGP4 arithmetic, operation for operation, on DACEyPy's numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import numpy as np
from daceypy import DA

from mfup_cli.numerics import opcodes as op
from mfup_cli.numerics import replay, tape


@contextmanager
def tapes_played() -> Iterator[list[Any]]:
    """Collects the instructions of each tape that runs on polynomials inside the block."""
    played = []

    def spy(instructions: Any, literals: Any, outputs: Any, rows: int, basis: Any, inputs: Any) -> Any:
        if len(basis) > 1:
            played.append((instructions, basis))
        return replay.run(instructions, literals, outputs, rows, basis, inputs)

    with mock.patch.object(tape, "_replay", lambda: spy):
        yield played
    assert played


def same_operations(played: list[Any]) -> Callable[[], None]:
    """A function that does each tape's polynomial operations on dense DA numbers of the tape's order.

    The peer is spared all work on plain numbers, and every elementary function is a square root.
    """
    DA.init(2, 6)
    a, b = (
        DA.sqrt(1 + sum(DA(v + 1) * w for v, w in enumerate(row)))
        for row in np.linspace(0.1, 0.9, 12).reshape(2, 6)
    )

    def work() -> None:
        for instructions, basis in played:
            DA.setTO(basis.order)
            x, y = a.trim(0, basis.order), b.trim(0, basis.order)
            counts = np.bincount(instructions[:, 0], minlength=op.SERIES + 1)
            for _ in range(counts[op.SUM] + counts[op.DIFFERENCE]):
                _ = x + y
            for _ in range(counts[op.PRODUCT]):
                _ = x * y
            for _ in range(counts[op.SCALE]):
                _ = x * 1.5
            for _ in range(counts[op.SHIFT]):
                _ = x + 1.5
            for _ in range(counts[op.SERIES]):
                _ = x.sqrt()

    return work
