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
