"""The splitting loop: expand a level of kernels, keep those that pass, split the rest."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfup_cli.errors import ComputationError
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.numerics.taylor import Taylor

MAX_KERNELS = 500_000  # about 1.5 GB at order 2


class Verdict(NamedTuple):
    stops: NDArray[np.str_]  # (K,): why a kernel is kept, or "" where it is split
    children: Kernels


class Split(NamedTuple):
    kernels: Kernels
    polynomials: Taylor
    stops: dict[str, int]  # how many kernels each reason stopped


Expand = Callable[[Kernels], Taylor]
Rule = Callable[[Kernels, Taylor], Verdict]


def split_until_done(kernels: Kernels, expand: Expand, rule: Rule) -> Split:
    """Breadth first, so that each level is one batch (Fossà et al., algorithm 2)."""
    kept, polynomials, stops = [], [], Counter[str]()
    while len(kernels):
        if stops.total() + len(kernels) > MAX_KERNELS:
            raise ComputationError(
                f"splitting passed {MAX_KERNELS:,} kernels: raise eps_nu or alpha_min, lower n_max, or work "
                "in coordinates that bend less (for an orbit, `element_set: alternate-mean`)"
            )
        expansion = expand(kernels)
        verdict = rule(kernels, expansion)
        done = verdict.stops != ""
        kept.append(kernels[done])
        polynomials.append(expansion[done])
        stops.update(verdict.stops[done].tolist())
        kernels = verdict.children
    return Split(Kernels.concatenate(kept), Taylor.concatenate(polynomials), dict(stops))
