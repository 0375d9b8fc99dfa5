"""Whether the truth bears a result's spread out, in words.

The times of one run follow one trajectory, so they are nearly one trial, not many. The limits hold however
the times are correlated: by Markov's inequality, a right spread is called too narrow in at most 2.4% of runs,
and too wide in at most 1%.
"""

import numpy as np

from mfup_cli.numerics.arrays import Floats


def verdict_of(percentiles: Floats, widened: Floats) -> tuple[str, str]:
    """A word and a sentence, from the percentiles (T,) without and with the truth's own error."""
    if np.median(widened) > 0.99 or np.mean(widened > 0.999) >= 0.25:
        return "too narrow", (
            "The spread is too narrow: the truth lies where the result says that it hardly can. Look for a "
            "manoeuvre, for an uncertainty or noise that is too small, or for a truth of another object."
        )
    if np.median(widened) > 0.95 or np.mean(widened > 0.98) >= 0.25 or np.mean(widened > 0.999) >= 0.05:
        return "doubtful", (
            "The spread may be too narrow: the truth lies at the edge of the distribution, or leaves it at "
            "times. A right spread seldom does that, so try other spans."
        )
    if np.median(percentiles) > 0.95:
        return "undecided", (
            "The truth is too rough to judge this spread: it lies outside, but its own error explains that. "
            "Give a more precise truth, or a longer span."
        )
    if percentiles.max() < 0.01:
        return "too wide", (
            "The spread looks too wide: the truth stays in its innermost 1%, unless the result was made from "
            "this very truth."
        )
    return "consistent", "The truth is consistent with the spread."
