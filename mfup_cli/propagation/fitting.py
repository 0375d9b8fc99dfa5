"""Fly trajectories in batches until the fitted correction is good enough at every output time.

Each new batch first judges the fit so far. If that passes, the batch was its self-check; if not, it joins
the next fit.
"""

import numpy as np

from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.regression import REACH
from mfup_cli.propagation.fitted import FittedModel, Trajectories, fit, judged
from mfup_cli.propagation.goals import Goals
from mfup_cli.propagation.probes import draw_probes
from mfup_cli.propagation.run import Model, Run

_BATCHES = (96, 128, 128, 144, 320, 576, 1024, 1536, 2048)  # whole lanes
_SETBACKS = 3  # batches that bring no real gain, before a fit gives up


def fit_corrections(run: Run, base: Model, goals: list[Goals]) -> list[FittedModel]:
    """One fit for each output time, all from the same trajectories."""
    times_s, rng = run.scenario.output_times_s, np.random.default_rng(1)

    def batch(count: int, stretch: Floats) -> Trajectories:
        """Here `finals` is (N, times, 6)."""
        probes = draw_probes(count, stretch, rng, REACH)
        return Trajectories(*probes, run.fly(run.gaussian.states(probes.z)).states_gcrf)

    stretch = run.phase_gradient(times_s[-1])
    known = batch(_BATCHES[0], stretch)
    best: dict[int, FittedModel] = {}
    setbacks = dict.fromkeys(range(len(times_s)), 0)  # of the times that are still open
    for count in _BATCHES[1:]:
        fresh = batch(count, stretch)
        for t in list(setbacks):
            at_t = (part._replace(finals=part.finals[:, t]) for part in (known, fresh))
            model = _best_degree(run, base, times_s[t], goals[t], *at_t)
            if t in best and not model.shortfall < 0.9 * best[t].shortfall:
                setbacks[t] += 1
            if t not in best or model.shortfall < best[t].shortfall:
                best[t] = model
            if model.shortfall <= 1 or setbacks[t] == _SETBACKS:
                del setbacks[t]
            run.advance(1)
        if not setbacks:
            break
        stretch = best[len(times_s) - 1].frame[:, :1].ravel()
        known = Trajectories(*map(np.concatenate, zip(known, fresh, strict=True)))
    return [best[t] for t in range(len(times_s))]


def _best_degree(
    run: Run, base: Model, time_s: float, goals: Goals, known: Trajectories, fresh: Trajectories
) -> FittedModel:
    """Across the stretch, degrees beyond the kernels' own cost many more kernels, so they must pay well."""
    degree = max(run.scenario.taylor_order, 3)
    model = judged(fit(run, base, time_s, goals, degree, known), time_s, goals, fresh)
    if model.shortfall <= 2:
        return model
    rival = judged(fit(run, base, time_s, goals, degree + 3, known), time_s, goals, fresh)
    return rival if rival.shortfall < model.shortfall / 2 else model
