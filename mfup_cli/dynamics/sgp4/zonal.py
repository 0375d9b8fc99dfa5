"""What J2, J3 and J4 do: secular rates, then periodic terms on the way to position and velocity."""

import numpy as np

from mfup_cli.astro.elements import true_direction
from mfup_cli.astro.kepler import eccentric_longitude
from mfup_cli.dynamics.sgp4.mean_orbit import J2, J3, J4, KE, RADIUS_KM, MeanOrbit
from mfup_cli.numerics.functions import Number, maximum


def secular_rates(orbit: MeanOrbit) -> MeanOrbit:
    """Brouwer's rates, per minute."""
    c = np.cos(orbit.i)
    c2, beta2 = c * c, 1 - orbit.e**2
    per_p2 = (orbit.a * beta2) ** -2
    first = 1.5 * J2 * per_p2 * orbit.n
    second = 0.5 * J2 * first * per_p2
    fourth = -0.46875 * J4 * per_p2**2 * orbit.n
    anomaly = np.sqrt(beta2) * (first * (3 * c2 - 1) / 2 + second * (13 - 78 * c2 + 137 * c2**2) / 16)
    argp = (
        first * (5 * c2 - 1) / 2
        + second * (7 - 114 * c2 + 395 * c2**2) / 16
        + fourth * (3 - 36 * c2 + 49 * c2**2)
    )
    node = c * (second * (4 - 19 * c2) / 2 + 2 * fourth * (3 - 7 * c2) - first)
    return MeanOrbit(n=0.0, e=0.0, i=0.0, node=node, argp=argp, anomaly=orbit.n + anomaly)


def osculating_state(orbit: MeanOrbit) -> tuple[list[Number], Number, Number]:
    """The TEME state in km and km/s, with the semi-latus rectum and the radius in Earth radii."""
    a, sin_i, cos_i = orbit.a, np.sin(orbit.i), np.cos(orbit.i)

    # Long-period terms of J3, on the eccentricity vector (f, g) measured from the node.
    pear = -0.5 * J3 / J2 * sin_i / (a * (1 - orbit.e**2))
    f, g = orbit.e * np.cos(orbit.argp), orbit.e * np.sin(orbit.argp) + pear
    latitude = orbit.anomaly + orbit.argp + 0.5 * pear * f * (3 + 5 * cos_i) / maximum(1 + cos_i, 1.5e-12)

    cos_u, sin_u = true_direction(eccentric_longitude(latitude, f, g), f, g)
    p = a * (1 - f * f - g * g)
    p_over_r, speed = 1 + f * cos_u + g * sin_u, p**-0.5

    # Short-period terms of J2.
    sin_2u, cos_2u, c2 = 2 * sin_u * cos_u, 1 - 2 * sin_u**2, cos_i**2
    per_p = 0.5 * J2 / p
    per_p2, per_time = per_p / p, per_p * orbit.n / KE
    radius = p / p_over_r * (1 - 1.5 * per_p2 * np.sqrt(p / a) * (3 * c2 - 1)) + per_p * (1 - c2) * cos_2u / 2
    u = np.arctan2(sin_u, cos_u) - 0.25 * per_p2 * (7 * c2 - 1) * sin_2u
    node = orbit.node + 1.5 * per_p2 * cos_i * sin_2u
    i = orbit.i + 1.5 * per_p2 * cos_i * sin_i * cos_2u
    outward = speed * (f * sin_u - g * cos_u) - per_time * (1 - c2) * sin_2u
    forward = speed * p_over_r + per_time * ((1 - c2) * cos_2u + 1.5 * (3 * c2 - 1))

    axes = list(zip(*plane_axes(node, np.sin(i), np.cos(i), np.sin(u), np.cos(u)), strict=True))
    position = [RADIUS_KM * radius * up for up, _ in axes]
    velocity = [RADIUS_KM * KE / 60 * (outward * up + forward * ahead) for up, ahead in axes]
    return position + velocity, p, radius


def plane_axes(
    node: Number, sin_i: Number, cos_i: Number, sin_u: Number, cos_u: Number
) -> tuple[list[Number], list[Number]]:
    """The unit vectors of an orbit's plane at the angles u and u + 90° from its node."""
    sine, cosine = np.sin(node), np.cos(node)
    axes = list(zip((cosine, sine, 0.0), (-sine * cos_i, cosine * cos_i, sin_i), strict=True))
    return [x * cos_u + y * sin_u for x, y in axes], [y * cos_u - x * sin_u for x, y in axes]
