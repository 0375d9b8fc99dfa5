"""Splitting libraries: mixtures of equal, narrower Gaussians that stand in for the standard normal."""

from dataclasses import dataclass

import numpy as np

from mfup_cli.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Library:
    """Weights (L,) that sum to 1, ascending means (L,), and the components' common standard deviation."""

    weights: Floats
    means: Floats
    sigma: float


# Fossà et al., table 1: three components, penalty 1e-3.
PAPER_LIBRARY = Library(
    weights=np.array([0.2252246852539708, 0.5495506294920584, 0.2252246852539708]),
    means=np.array([-1.0575150485760967, 0.0, 1.0575150485760967]),
    sigma=0.6715664864669252,
)


_REACH = 5.5  # standard deviations; 4e-8 of the mass lies beyond
_WIDTH_OVER_SPACING = 0.55  # the density then ripples by 0.5%, which costs 7e-6 nats


def even_sigma(pairs: Floats) -> Floats:
    """The width of each kernel in `even_library(pairs)`."""
    return _REACH * _WIDTH_OVER_SPACING / pairs


def even_library(pairs: int) -> Library:
    """2 · pairs + 1 evenly spaced kernels that keep the mean, the variance and the tails. pairs >= 4.

    The standard normal is N(0, σ²) blurred by N(0, 1 − σ²); the weights sample the second.
    """
    sigma = float(even_sigma(np.array(pairs)))
    places = np.linspace(-_REACH, _REACH, 2 * pairs + 1)
    weights = np.exp(-0.5 * places**2)
    weights /= weights.sum()
    return Library(weights, places * np.sqrt((1 - sigma**2) / (weights @ places**2)), sigma)
