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
MAX_BYTES = 4e9

# A level with fewer terms than this in its polynomials of one output costs less than a forecast.
_FORECAST_FROM_TERMS = 2**18
_SURVEYS = 8
_SURVEY_WIDTHS = (16, 128, 1024)  # kernels to a level; the next is tried only while the answer is in doubt
_STANDARD_ERRORS = 5  # Student's t of 8 surveys passes this less than once in 1000


class Verdict(NamedTuple):
    stops: NDArray[np.str_]  # (K,): why a kernel is kept, or "" where it is split
    children: Kernels
    each_alone: bool = False  # whether the rule judges each kernel by itself, and so works on a sample


class Split(NamedTuple):
    kernels: Kernels
    polynomials: Taylor
    stops: dict[str, int]  # how many kernels each reason stopped


Expand = Callable[[Kernels], Taylor]
Rule = Callable[[Kernels, Taylor], Verdict]


def split_until_done(kernels: Kernels, expand: Expand, rule: Rule, copies: int = 1) -> Split:
    """Breadth first, so that each level is one batch (Fossà et al., algorithm 2).

    Raises as soon as it is clear that the result, held `copies` times, would pass a limit on size.
    """
    kept, polynomials, stops = [], [], Counter[str]()
    has_forecast = False
    while len(kernels):
        expansion = expand(kernels)
        verdict = rule(kernels, expansion)
        done = verdict.stops != ""
        kept.append(kernels[done])
        polynomials.append(expansion[done])
        stops.update(verdict.stops[done].tolist())
        limit = _kernel_limit(kernels, expansion, copies)
        kernels, room = verdict.children, limit - stops.total()
        overflows = len(kernels) > room
        is_large = len(kernels) * len(expansion.basis) > _FORECAST_FROM_TERMS
        if verdict.each_alone and is_large and not (overflows or has_forecast):
            overflows, has_forecast = _will_overflow(kernels, expand, rule, room), True
        if overflows:
            raise _too_many(limit, expansion.basis.order, copies)
    return Split(Kernels.concatenate(kept), Taylor.concatenate(polynomials), dict(stops))


def require_rough_room(kernels: Kernels, expand_roughly: Expand, rule: Rule) -> None:
    """Raise now if a splitting that is too slow to survey would pass a limit on size.

    `expand_roughly` is a quick stand-in for its expansion, so only a forecast of twice the limit counts.
    """
    expansion = expand_roughly(kernels)
    limit = _kernel_limit(kernels, expansion, 1)
    if _will_overflow(kernels, expand_roughly, rule, 2 * limit):
        raise _too_many(limit, expansion.basis.order, 1)


def bytes_held(kernels: Kernels, polynomials: Taylor) -> int:
    """A result holds each kernel's polynomials, and about three matrices of the size of its axes."""
    return polynomials.coefficients.nbytes + 3 * kernels.axes.nbytes


def _kernel_limit(kernels: Kernels, expansion: Taylor, copies: int) -> int:
    kernel_bytes = bytes_held(kernels, expansion) / len(kernels)
    return min(MAX_KERNELS, int(MAX_BYTES / (copies * kernel_bytes)))


def _will_overflow(kernels: Kernels, expand: Expand, rule: Rule, room: int) -> bool:
    """Whether a level is sure to split into more than `room` kernels. A doubt counts as no."""
    rng = np.random.default_rng(0)
    for width in _SURVEY_WIDTHS:
        counts = [_surveyed_count(kernels, expand, rule, width, 2 * room, rng) for _ in range(_SURVEYS)]
        # Surveys that all agree may still have missed a kind of kernel that is rarer than one to a survey.
        margin = _STANDARD_ERRORS * np.std(counts, ddof=1) / np.sqrt(_SURVEYS) + np.mean(counts) / width
        if abs(np.mean(counts) - room) > margin:
            return bool(np.mean(counts) > room)
    return False


def _surveyed_count(
    kernels: Kernels, expand: Expand, rule: Rule, width: int, enough: int, rng: np.random.Generator
) -> float:
    """An estimate, up to `enough`, of how many kernels a level ends as, from `width` kernels of each level.

    This is Knuth's (1975) estimate of the size of a tree. The sample is spread evenly over the weights,
    since heavy kernels split further.
    """
    finished, each_stands_for = 0.0, 1.0
    while len(kernels) and finished + each_stands_for * len(kernels) < enough:
        if len(kernels) > width:
            each_stands_for *= len(kernels) / width
            ranks = ((np.arange(width) + rng.random(width)) * len(kernels) / width).astype(int)
            kernels = kernels[np.argsort(kernels.weights)[ranks]]
        verdict = rule(kernels, expand(kernels))
        finished += each_stands_for * np.count_nonzero(verdict.stops != "")
        kernels = verdict.children
    return min(finished + each_stands_for * len(kernels), enough)


def _too_many(limit: int, order: int, copies: int) -> ComputationError:
    reason, mend = "", ""
    if limit < MAX_KERNELS:
        times = f" and {copies:,} output times" if copies > 1 else ""
        reason = f", which fill the limit of {MAX_BYTES / 1e9:g} GB at order {order}{times}"
        mend = "lengthen `every`, " if copies > 1 else "lower taylor.order, "
    return ComputationError(
        f"splitting would pass {limit:,} kernels{reason}: {mend}raise eps_nu or alpha_min, lower n_max, or "
        "work in coordinates that bend less (for an orbit, `element_set: alternate-mean`)"
    )
