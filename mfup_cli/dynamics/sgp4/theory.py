"""SGP4's stages in order, and the choice of branch for each member of a batch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import erfa
import numpy as np

from mfup_cli.dynamics.sgp4.drag import decay
from mfup_cli.dynamics.sgp4.lunisolar import lunisolar, with_periodics
from mfup_cli.dynamics.sgp4.mean_orbit import MeanOrbit, brouwer_from_kozai
from mfup_cli.dynamics.sgp4.resonance import STEP_MIN, resonate
from mfup_cli.dynamics.sgp4.zonal import osculating_state, secular_rates
from mfup_cli.numerics.arrays import Bools, Ints
from mfup_cli.numerics.functions import Number, Numbers, maximum, where
from mfup_cli.numerics.tape import recorded
from mfup_cli.numerics.taylor import constant_of, interleaved

# Vallado's error codes; 0 is success.
MEAN_ECCENTRICITY, MEAN_MOTION, PERTURBED_ECCENTRICITY, SEMI_LATUS_RECTUM, DECAYED = 1, 2, 3, 4, 6


class Branch(NamedTuple):
    """What shapes the sequence of operations, so that each value gets its own recording."""

    deep_space: bool
    orbits_a_day: int = 0  # 1 or 2 in resonance
    resonance_steps: int = 0
    drag: bool = False
    clamp: bool = False


def sgp4(elements: Any, epoch_jd: float, minutes: float, clamp: bool = True) -> tuple[Any, Ints]:
    """TEME states (K, 6) in km and km/s, and error codes (K,), from an array or a `Taylor` batch.

    `elements` (K, 7) are n (Kozai, rad/min), e, i, Ω, ω, M and B*. The epoch is in UTC. The standard
    holds e above 1e-6; that is a kink, and without `clamp` the theory carries on smoothly instead.
    """
    sidereal_rad = float(erfa.gmst82(epoch_jd, 0.0))
    drag = bool(np.any(constant_of(elements)[:, 6]))

    def on_branch(rows: Bools, branch: Branch) -> Any:
        steps = int(minutes / STEP_MIN) if branch.orbits_a_day else 0
        branch = branch._replace(resonance_steps=steps, drag=drag, clamp=clamp)
        return state_and_error(elements[rows], float(epoch_jd), sidereal_rad, float(minutes), branch)

    result = by_branch(constant_of(elements), on_branch)
    return result[:, :6], constant_of(result)[:, 6].astype(int)


def by_branch(elements: Any, run: Callable[[Bools, Branch], Any]) -> Any:
    """run(rows, branch) for each branch that the plain elements (K, ≥ 6) take, put back in their order."""
    n, e = _brouwer(elements[:, :6])[:, :2].T
    synchronous = (n > 0.0034906585) & (n < 0.0052359877)
    half_day = (n >= 8.26e-3) & (n <= 9.24e-3) & (e >= 0.5)
    kinds = np.where(n <= 2 * np.pi / 225, synchronous + 2 * half_day, -1)
    groups = [(kinds == kind, Branch(bool(kind >= 0), max(int(kind), 0))) for kind in np.unique(kinds)]
    return interleaved([(rows, run(rows, branch)) for rows, branch in groups])


@recorded
def _brouwer(elements: Numbers) -> Numbers:
    return brouwer_from_kozai(MeanOrbit(*elements))


@recorded
def state_and_error(
    elements: Numbers, jd: Number, sidereal_rad: Number, t: Number, branch: Branch
) -> Numbers:
    start = brouwer_from_kozai(MeanOrbit(*elements[:6]))
    rates = zonal_rates = secular_rates(start)
    if branch.deep_space:
        lunisolar_rates, periodics = lunisolar(start, jd, t)
        rates = rates.plus(lunisolar_rates)
    orbit = start.plus(rates, t)
    change, root_a_factor = MeanOrbit(*[0.0] * 6), 1.0
    if branch.drag:
        change, root_a_factor = decay(start, orbit, elements[6], t, branch.deep_space)
    # The resonant angle holds the node, so drag turns that first.
    orbit = orbit._replace(node=orbit.node + change.node)
    if branch.orbits_a_day:
        orbit = resonate(
            start,
            orbit,
            rates,
            zonal_rates.argp,
            sidereal_rad,
            t,
            branch.orbits_a_day,
            branch.resonance_steps,
        )
    checks = [(orbit.n <= 0, MEAN_MOTION)]
    orbit = orbit.plus(change)._replace(n=orbit.n / abs(root_a_factor) ** 3, node=orbit.node)
    checks += [(orbit.e >= 1, MEAN_ECCENTRICITY), (orbit.e < -0.001, MEAN_ECCENTRICITY)]
    if branch.clamp:
        orbit = orbit._replace(e=maximum(orbit.e, 1e-6))
    if branch.deep_space:
        orbit = with_periodics(orbit, periodics)
        checks.append((orbit.e > 1, PERTURBED_ECCENTRICITY))
        checks += [(orbit.e < 0, PERTURBED_ECCENTRICITY)] if branch.clamp else []
    state, p, radius = osculating_state(orbit)

    error = 0.0
    for failed, code in reversed([*checks, (p < 0, SEMI_LATUS_RECTUM), (radius < 1, DECAYED)]):
        error = where(failed, code, error)
    return [*state, error]
