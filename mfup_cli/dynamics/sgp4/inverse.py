"""From an osculating state to the mean elements with which SGP4 gives that state at its epoch.

The search runs in alternate equinoctial elements, which are regular on circular and equatorial orbits:
first on plain numbers, and only then for the derivatives.
"""

from typing import Any

import numpy as np

from mfup_cli.astro.elements import ElementSet, from_cartesian
from mfup_cli.dynamics.sgp4.mean_orbit import MU_KM3_S2
from mfup_cli.dynamics.sgp4.theory import Branch, by_branch, state_and_error
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, Numbers, wrapped
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.taylor import Taylor, constant_of

_ELEMENTS = ElementSet("alternate-mean", MU_KM3_S2)
_SIMPLE_PASSES, _NEWTON_PASSES = 6, 12
_CLOSE = 1e-10  # relative in n, and absolute in the others: from here one Newton step reaches rounding


def mean_from_state(state_teme: Any, epoch_jd: float) -> Any:
    """Mean (n in rad/s, f, g, h, k, λ) from (K, 6), an array or a `Taylor`; NaN where there are none."""
    target = _ELEMENTS.from_cartesian(state_teme)
    goal = constant_of(target)
    with np.errstate(invalid="ignore"):
        # One pass comes near enough to tell which theory holds.
        guess = 2 * goal - _ELEMENTS.on_branch(_at_epoch(goal, epoch_jd, "elements"), goal[:, 5])
        return by_branch(
            tle_elements(guess),
            lambda rows, branch: _solve(target[rows], guess[rows], float(epoch_jd), branch.deep_space),
        )


def _solve(target: Any, mean: Floats, jd: float, deep_space: bool) -> Any:
    goal = constant_of(target)
    close = np.c_[goal[:, 0], np.ones((len(goal), 5))] * _CLOSE * (1 + goal[:, 3:4] ** 2 + goal[:, 4:5] ** 2)

    def osculating(mean: Any, rows: Any = slice(None)) -> Any:
        return _ELEMENTS.on_branch(_osculating(mean, jd, deep_space, "elements"), goal[rows, 5])

    for _ in range(_SIMPLE_PASSES):
        miss = goal - osculating(mean)
        mean = mean + miss
        if np.all(np.abs(miss) < 10 * close):
            break

    inverse_jacobian, rows = np.empty((len(goal), 6, 6)), np.arange(len(goal))
    for _ in range(_NEWTON_PASSES):
        linear = osculating(Taylor.identity(mean[rows]), rows)
        miss = goal[rows] - linear.constant
        inverse_jacobian[rows] = np.linalg.inv(linear.jacobian)
        mean[rows] += np.einsum("kij,kj->ki", inverse_jacobian[rows], miss)
        rows = rows[~np.all(np.abs(miss) < close[rows], axis=1)]
        if not len(rows):
            break
    mean[rows] = np.nan
    if not isinstance(target, Taylor):
        return mean

    # With the exact Jacobian at the solution, each pass gains one order.
    expansion = target.transformed(inverse_jacobian).with_constant(mean)
    for _ in range(target.basis.order - 1):
        expansion = expansion + (target - osculating(expansion)).transformed(inverse_jacobian)
    return expansion


def state_from_mean(mean: Any, epoch_jd: float) -> Any:
    """The inverse of `mean_from_state`."""
    return _at_epoch(mean, epoch_jd, "state")


@recorded
def tle_elements(mean: Numbers) -> Numbers:
    """(n in rad/min, e, i, Ω, ω, M) from what `mean_from_state` gives. Further columns pass through."""
    n, f, g, h, k, longitude = mean[:6]
    perigee, node = np.arctan2(g, f), wrapped(np.arctan2(k, h), np.pi)
    inclination = 2 * np.arctan(np.hypot(h, k))
    return [
        60 * n,
        np.hypot(f, g),
        inclination,
        node,
        perigee - node,
        wrapped(longitude - perigee),
        *mean[6:],
    ]


def _at_epoch(mean: Any, epoch_jd: float, form: str) -> Any:
    return by_branch(
        tle_elements(constant_of(mean)),
        lambda rows, branch: _osculating(mean[rows], float(epoch_jd), branch.deep_space, form),
    )


@recorded
def _osculating(mean: Numbers, jd: Number, deep_space: bool, form: str) -> Numbers:
    """Neither drag nor resonance has acted yet at the epoch."""
    state = state_and_error(tle_elements(mean), jd, 0.0, 0.0, Branch(deep_space))[:6]
    return state if form == "state" else from_cartesian(state, _ELEMENTS.name, MU_KM3_S2)
