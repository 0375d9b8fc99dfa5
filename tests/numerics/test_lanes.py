"""The functions that lanes spell out themselves, against NumPy's."""

import numba
import numpy as np
import pytest
from scipy.integrate import DOP853

from mfup_cli.numerics import dop853
from mfup_cli.numerics.functions import arccos, exp, lookup
from mfup_cli.numerics.lanes import row_access, sine


@pytest.mark.parametrize("width", [8, 16])
def test_functions_agree_with_numpy(width):
    load, store = row_access(width)

    @numba.njit
    def apply(x, table, out):
        for row in range(len(x)):
            value = load(x, row)
            store(out, 5 * row, sine(1e4 * value, 0.0))
            store(out, 5 * row + 1, sine(1e4 * value, 1.0))
            store(out, 5 * row + 2, exp(40.0 * value))
            store(out, 5 * row + 3, arccos(value))
            store(out, 5 * row + 4, lookup(table, 8.0 * value))

    x = np.random.default_rng(0).uniform(-1, 1, (500, width))
    x[0, :5] = -1, -0.5, 0, 0.5, 1
    table, out = np.arange(5.0) ** 2, np.empty((500, 5, width))
    apply(x, table, out)
    assert out[:, 0] == pytest.approx(np.sin(1e4 * x), abs=3e-16, rel=0)
    assert out[:, 1] == pytest.approx(np.cos(1e4 * x), abs=3e-16, rel=0)
    assert out[:, 2] == pytest.approx(np.exp(40 * x), rel=1e-14, abs=0)
    assert out[:, 3] == pytest.approx(np.arccos(x), abs=1e-14, rel=0)
    assert np.array_equal(out[:, 4], lookup(table, 8 * x))


def test_tableau_is_scipys():
    assert np.array_equal(dop853.WEIGHTS, np.vstack([DOP853.A, DOP853.B]))
    assert np.array_equal(dop853.NODES[:-1], DOP853.C)
    assert np.array_equal(dop853.FIFTH_ORDER_ERROR, DOP853.E5[:-1])
    assert np.array_equal(dop853.THIRD_ORDER_ERROR, DOP853.E3[:-1])
