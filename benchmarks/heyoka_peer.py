"""heyoka in batch mode, on the cheaper problem: a uniformly turning Earth, Sun and Moon on circles."""

from functools import cache
from typing import Any

import heyoka as hy
import numpy as np

from mfup_cli.astro.constants import EARTH_MU_KM3_S2, EARTH_ROTATION_RAD_S
from mfup_cli.dynamics.forces.gravity import FIELD_RADIUS_KM, MOON_MU_KM3_S2, SUN_MU_KM3_S2
from mfup_cli.numerics.arrays import Floats

_BODIES = ((SUN_MU_KM3_S2, 1.496e8, 1.991e-7), (MOON_MU_KM3_S2, 384400.0, 2.662e-6))  # μ, km, rad/s
_TILT_RAD = 0.409


@cache
def integrator(degree: int, batch: int, tolerance: float = 1e-10, compact: bool = False) -> Any:
    hy.set_nthreads(1)
    x, y, z, vx, vy, vz = state = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    cosine, sine = hy.cos(EARTH_ROTATION_RAD_S * hy.time), hy.sin(EARTH_ROTATION_RAD_S * hy.time)
    fixed = [cosine * x + sine * y, cosine * y - sine * x, z]
    mu, radius = hy.expression(EARTH_MU_KM3_S2), hy.expression(FIELD_RADIUS_KM)
    ax, ay, az = hy.model.egm2008_acc(fixed, degree, degree, mu, radius)
    total = [cosine * ax - sine * ay, sine * ax + cosine * ay, az]
    for body_mu, distance, rate in _BODIES:
        along, across = distance * hy.cos(rate * hy.time), distance * hy.sin(rate * hy.time)
        body = [along, np.cos(_TILT_RAD) * across, np.sin(_TILT_RAD) * across]
        apart = [b - r for b, r in zip(body, state, strict=False)]
        pull = body_mu * hy.sum([d * d for d in apart]) ** -1.5
        total = [a + pull * d - body_mu / distance**3 * b for a, d, b in zip(total, apart, body, strict=True)]
    system = list(zip(state, [vx, vy, vz, *total], strict=True))
    return hy.taylor_adaptive_batch(
        system, np.ones((6, batch)), tol=tolerance, fast_math=True, compact_mode=compact
    )


def fly(peer: Any, initial: Floats, duration_s: float) -> Floats:
    """(N, 6) -> (N, 6); N is a multiple of the batch size."""
    finals, batch = np.empty_like(initial), peer.batch_size
    for first in range(0, len(initial), batch):
        peer.set_time(0.0)
        peer.state[:] = initial[first : first + batch].T
        peer.propagate_until(duration_s)
        finals[first : first + batch] = peer.state.T
    return finals
