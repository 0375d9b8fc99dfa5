"""Splitting to an accuracy: along the direction that bends most, into as many kernels as that takes.

Bending is the Hessian pulled back through the kernel's own Jacobian, so it is measured against the
width of the distribution in each direction, however thin. A Gaussian kernel cannot follow it, and pays
in two ways. Along directions that are still whole, it misses a skewness, which costs its square. Along
directions already split, neighbours overlap and the miss becomes a blur, which costs its fourth power.
"""

from dataclasses import dataclass

import numpy as np

from mfup_cli.mixture.kernels import Kernels, left_inverse
from mfup_cli.mixture.library import even_library, even_sigma
from mfup_cli.mixture.splitting import Verdict
from mfup_cli.numerics.arrays import Floats, Ints
from mfup_cli.numerics.taylor import Taylor

# The splits on offer, as pairs of kernels about the middle one; 0 is no split.
_PAIRS = np.r_[0, np.unique(np.geomspace(4, 250_000, 240).astype(int))]
_SIGMAS = np.r_[1.0, even_sigma(_PAIRS[1:])]


@dataclass(eq=False)
class BendingRule:
    """One use only: it keeps count of what the kernels that it has passed have spent.

    Every kernel descends from one Gaussian, whose variables `to_root` (d, n) recovers.
    """

    to_root: Floats
    output_scales: Floats
    divergence: float  # left to spend, in nats
    widest: float  # the largest spread that a kernel may have, in the units `output_scales`
    room: int  # for kernels

    def __call__(self, kernels: Kernels, expansion: Taylor) -> Verdict:
        sound = np.isfinite(expansion.coefficients).all(axis=(1, 2))
        stops = np.where(sound, "tolerance", "failed").astype("U11")
        children = [kernels[:0]]
        if kernels.variables and sound.any():
            rows = np.flatnonzero(sound)
            pairs, directions, wanted = self._plan(kernels[rows], expansion[rows], len(kernels))
            stops[rows[wanted]] = "max_kernels"
            stops[rows[pairs > 0]] = ""
            for count in np.unique(pairs[pairs > 0]):
                chosen = pairs == count
                children.append(kernels[rows[chosen]].split(directions[chosen], even_library(int(count))))
        self.room -= np.count_nonzero(stops != "")
        return Verdict(stops, Kernels.concatenate(children))

    def _plan(self, kernels: Kernels, expansion: Taylor, present: int) -> tuple[Ints, Floats, Ints]:
        """For each kernel the pairs to split into and the direction, and which kernels wanted a split."""
        shrink = self.to_root @ kernels.axes
        pull_back = shrink @ left_inverse(expansion.jacobian, self.output_scales)
        hessian = expansion.hessian
        bending = (pull_back @ hessian.reshape(*hessian.shape[:2], -1)).reshape(
            len(kernels), *hessian.shape[2:], -1
        )
        slopes = expansion.jacobian / self.output_scales[:, None]

        # The cheapest kernels pass, as long as they leave half of the budget to the others.
        costs = kernels.weights * np.log1p(_cost(bending, shrink))
        order = np.argsort(costs)
        bent = np.zeros(len(kernels), dtype=bool)
        if costs.sum() > self.divergence:
            bent[order[np.cumsum(costs[order]) > self.divergence / 2]] = True
        self.divergence -= costs[~bent].sum()
        goals = np.where(bent, self.divergence / max(kernels.weights[bent].sum(), 1e-300), np.inf)
        # A kernel far out in the tails weighs little in a mean square error, and may be wider.
        widest = (
            self.widest
            * 2.0 ** np.sign(kernels.splits)
            * (kernels.weights.max() / kernels.weights) ** (1 / 8)
        )
        wanted = np.flatnonzero(bent | (np.linalg.norm(slopes, axis=(1, 2)) > widest))

        pairs, directions = np.zeros(len(kernels), dtype=int), np.zeros((len(kernels), kernels.variables))
        ease = 1.0
        while len(wanted) and ease < 1e100:
            # What does not fit is eased evenly, with room kept for the splits that will follow this one.
            first, direction, total = _splits(
                bending[wanted], slopes[wanted], goals[wanted] * ease**8, widest[wanted] * ease
            )
            crowding = (total - 1).sum() / max(self.room - present, 0.5)
            if crowding <= 1:
                pairs[wanted], directions[wanted] = first, direction
                break
            ease *= max(1.03, crowding**0.3)
        return pairs, directions, wanted if ease > 1 else wanted[:0]


def _cost(bending: Floats, shrink: Floats) -> Floats:
    """(K,): the divergence that kernels with this bending (K, d, d, d) would leave, to leading order."""
    whole = shrink[:, None] @ bending @ shrink.transpose(0, 2, 1)[:, None]
    skewness = whole + whole.transpose(0, 2, 1, 3) + whole.transpose(0, 3, 2, 1)
    blur = (_squared(bending) - _squared(whole)) / 2
    return _squared(skewness) / 12 + blur**2


def _splits(bending: Floats, slopes: Floats, goals: Floats, widest: Floats) -> tuple[Ints, Floats, Floats]:
    """The first split's pairs (K,) and direction (K, d), and the kernels (K,) that all splits would make."""
    steps = []
    for _ in range(min(3, bending.shape[1])):
        bend_direction = _leading(np.einsum("kaij,kail->kjl", bending, bending))
        wide_direction = _leading(slopes.transpose(0, 2, 1) @ slopes)
        for_bending = _rung_for_bending(bending, bend_direction, goals)
        spread = np.linalg.norm(slopes @ wide_direction[:, :, None], axis=(1, 2))
        for_width = _first_true(spread[:, None] * _SIGMAS <= widest[:, None])
        direction = np.where((for_width > for_bending)[:, None], wide_direction, bend_direction)
        rung = np.maximum(for_bending, for_width)
        steps.append((_PAIRS[rung], direction))
        # The later steps are for what this direction leaves.
        rest = np.eye(direction.shape[1]) - direction[:, :, None] * direction[:, None, :]
        bending, slopes, widest = rest[:, None] @ bending @ rest[:, None], slopes @ rest, 2 * widest
    return *steps[0], np.prod([2.0 * pairs + 1 for pairs, _ in steps], axis=0)


def _rung_for_bending(bending: Floats, direction: Floats, goals: Floats) -> Ints:
    """The mildest split after which the bending that involves this direction costs at most the goal."""
    once = np.einsum("kaij,kj->kai", bending, direction)
    pure = np.sum(np.einsum("kai,ki->ka", once, direction) ** 2, axis=1)[:, None]
    mixed = 2 * (np.sum(once**2, axis=(1, 2))[:, None] - pure)
    variance = _SIGMAS**2
    left, whole = (mixed * share + pure * share**2 for share in (variance, variance**2))
    return _first_true(whole / 4 + ((left - whole) / 2) ** 2 <= 0.7 * goals[:, None])


def _first_true(table: np.ndarray) -> Ints:
    return np.where(table.any(axis=1), table.argmax(axis=1), table.shape[1] - 1)


def _leading(symmetric: Floats) -> Floats:
    return np.linalg.eigh(symmetric)[1][:, :, -1]


def _squared(tensors: Floats) -> Floats:
    return np.einsum("kabc,kabc->k", tensors, tensors)
