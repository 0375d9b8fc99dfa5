"""Kepler's equation in equinoctial form, on any kind of number."""

import numpy as np

from mfup_cli.numerics.functions import Number, order_of, plain, where

# From Danby's starting value, Halley's method needs no more than this up to e = 0.9999.
_PASSES = 8


def eccentric_longitude(mean_longitude_rad: Number, f: Number, g: Number) -> Number:
    """The F that solves λ = F − f sin F + g cos F, where (f, g) = e (cos ϖ, sin ϖ)."""
    target, f0, g0 = plain(mean_longitude_rad), plain(f), plain(g)
    push = 0.85 * np.sqrt(f0 * f0 + g0 * g0)
    root = target + where(f0 * np.sin(target) < g0 * np.cos(target), -push, push)
    for _ in range(_PASSES):
        excess, slope, curvature = _excess(root, target, f0, g0)
        root = root - excess / (slope - 0.5 * excess * curvature / slope)
    # The value has converged but the derivatives have not. Each Newton pass doubles their orders.
    for _ in range(order_of(mean_longitude_rad, f, g).bit_length()):
        excess, slope, _ = _excess(root, mean_longitude_rad, f, g)
        root = root - excess / slope
    return root


def _excess(root: Number, target: Number, f: Number, g: Number) -> tuple[Number, Number, Number]:
    sine, cosine = np.sin(root), np.cos(root)
    e_sin = f * sine - g * cosine
    return root - target - e_sin, 1 - f * cosine - g * sine, e_sin
