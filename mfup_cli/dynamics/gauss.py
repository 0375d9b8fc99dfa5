"""Gauss's planetary equations in alternate equinoctial elements (n, f, g, h, k, λ)."""

import numpy as np

from mfup_cli.astro.elements import true_direction
from mfup_cli.astro.kepler import eccentric_longitude
from mfup_cli.numerics.functions import Number, Numbers
from mfup_cli.numerics.vectors import Vector, cross, dot


def element_rates(elements: Numbers, state: Numbers, perturbation_km_s2: Vector, mu: Number) -> list[Number]:
    """The rates of the elements of `state` (Walker et al., 1985; Battin, 1999, section 10.6)."""
    n, f, g, h, k, longitude = elements[:6]
    position, velocity = (state[0], state[1], state[2]), (state[3], state[4], state[5])
    pole = cross(position, velocity)
    radius, momentum = np.sqrt(dot(position, position)), np.sqrt(dot(pole, pole))
    outward = dot(position, perturbation_km_s2) / radius
    forward = dot(cross(pole, position), perturbation_km_s2) / (momentum * radius)
    normal = dot(pole, perturbation_km_s2) * radius / momentum**2  # the rate at which the plane turns

    cosine, sine = true_direction(eccentric_longitude(longitude, f, g), f, g)
    lever, root = radius / momentum, np.sqrt(1 - f * f - g * g)
    p_over_r = 1 + f * cosine + g * sine
    f_rate = lever * (p_over_r * sine * outward + ((p_over_r + 1) * cosine + f) * forward)
    g_rate = lever * (((p_over_r + 1) * sine + g) * forward - p_over_r * cosine * outward)
    swivel, tilt = (h * sine - k * cosine) * normal, (1 + h * h + k * k) / 2 * normal
    return [
        -3 * n * (momentum / (mu * root)) ** 2 * dot(velocity, perturbation_km_s2),
        f_rate - g * swivel,
        g_rate + f * swivel,
        tilt * cosine,
        tilt * sine,
        n - 2 * root * lever * outward + (f * g_rate - g * f_rate) / (1 + root) + swivel,
    ]
