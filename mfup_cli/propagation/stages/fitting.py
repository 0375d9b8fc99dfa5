"""Take trajectories in batches until the fitted correction is good enough at one time.

Each new batch first judges the fit so far. If that passes, the batch was its self-check; if not, it joins
the next fit.
"""

from typing import NamedTuple

import numpy as np

from mfup_cli.errors import ComputationError
from mfup_cli.propagation.inputs.variables import Variables
from mfup_cli.propagation.stages.correction import Corrected, first_order, fit
from mfup_cli.propagation.stages.goals import Goals
from mfup_cli.propagation.stages.judging import Fit, judged
from mfup_cli.propagation.stages.models import Model, flow_of_variables
from mfup_cli.propagation.stages.survival import NEGLIGIBLE_SHARE, Survival, survival_of
from mfup_cli.propagation.stages.trajectories import Sample, Trajectories

_SETBACKS = 3  # batches that bring no real gain, before a fit gives up
_MOST_NEAR_REENTRY = 500  # trajectories: close to a re-entry no polynomial holds, however many there are


class Fitted(NamedTuple):
    fit: Fit
    batches: int  # how many it was fitted to
    survival: Survival | None  # None where all of the distribution stays in orbit


def fit_correction(
    base: Model, variables: Variables, goals: Goals, trajectories: Trajectories, t: int, later: Fitted | None
) -> Fitted:
    """At output time `t`. The fit of the next `later` time lends its terms and its trajectories."""
    guess = first_order(flow_of_variables(base, variables), variables)
    if not (np.isfinite(guess.offset).all() and np.isfinite(guess.gain).all()):
        raise ComputationError(f"the {base.name} model fails on the mean trajectory: {base.advice}")
    best, setbacks, first = None, 0, later.batches if later else 1
    for count in range(first, len(trajectories.batch_sizes)):
        *batches, fresh = (trajectories.batch(number, variables, t) for number in range(count + 1))
        flown = _joined([*batches, fresh])
        known = _survivors(_joined(batches), base)
        attempt = None
        if later and count == first and len(later.fit.model.frame) == variables.count:
            attempt = _with_terms_of(later.fit, guess, variables, goals, known, fresh)
        attempt = attempt or _with_best_degree(guess, variables, goals, known, fresh)
        if best and not attempt.shortfall < 0.9 * best.fit.shortfall:
            setbacks += 1
        if not best or attempt.shortfall < best.fit.shortfall:
            best = Fitted(attempt, count, None)
        near_reentry = flown.lost_share > NEGLIGIBLE_SHARE and len(flown.points) > _MOST_NEAR_REENTRY
        if attempt.shortfall <= 1 or setbacks == _SETBACKS or near_reentry:
            break
    assert best is not None
    return best._replace(survival=survival_of(flown, variables))


def _with_terms_of(
    later: Fit, guess: Corrected, variables: Variables, goals: Goals, known: Sample, fresh: Sample
) -> Fit | None:
    """None if those terms do not serve here. Scatter can hide that, so it must not have grown much."""
    if max(len(polynomial.terms) for polynomial in later.model.polynomials) > len(known.points):
        return None
    attempt = judged(fit(guess, variables, goals, known, 0, later.model), variables, goals, known, fresh)
    alike = attempt.mean_square_change < 1.5 * later.mean_square_change + 2 * goals.fit_divergence
    return attempt if attempt.shortfall <= 1 and alike else None


def _with_best_degree(
    guess: Corrected, variables: Variables, goals: Goals, known: Sample, fresh: Sample
) -> Fit:
    """Across the stretch, degrees beyond the kernels' own cost many more kernels, so they must pay well."""
    degree = max(variables.start.scenario.taylor_order, 2 if variables.is_folded else 3)
    model = judged(fit(guess, variables, goals, known, degree), variables, goals, known, fresh)
    if model.shortfall <= 2:
        return model
    rival = judged(fit(guess, variables, goals, known, degree + 3), variables, goals, known, fresh)
    return rival if rival.shortfall < model.shortfall / 2 else model


def _joined(batches: list[Sample]) -> Sample:
    """Without the twins, which would fool a fit that judges itself by leaving points out."""
    parts = [batch.rows(slice(len(batch.points) - batch.twins))[:3] for batch in batches]
    points, weights, finals = map(np.concatenate, zip(*parts, strict=True))
    return Sample(points, weights, finals)


def _survivors(sample: Sample, base: Model) -> Sample:
    alive = np.isfinite(sample.finals[:, 0])
    if alive.sum() < len(alive) / 4:
        raise ComputationError(
            f"only {alive.sum()} of {len(alive)} trajectories stay in orbit: {base.advice}"
        )
    return sample.rows(alive)
