"""`mfup.compare`: a result against whichever kind of reference it is given."""

from collections.abc import Callable
from pathlib import Path

import h5py

from mfup_cli.analysis.compare import (
    MixtureComparison,
    SampleComparison,
    compare_mixtures,
    compare_with_samples,
)
from mfup_cli.analysis.truth.comparison import TruthComparison, compare_with_truth
from mfup_cli.errors import InputError
from mfup_cli.results.result import Result
from mfup_cli.results.samples import Samples
from mfup_cli.results.storage import load

Comparison = SampleComparison | MixtureComparison | TruthComparison


def compare(
    result: Result | str | Path,
    reference: Samples | Result | str | Path,
    *,
    workers: int | None = None,
    progress: Callable[[str, int, int | None], None] = lambda *_: None,
) -> Comparison:
    """Measure a result against Monte Carlo samples, another result, or where the object really was.

    Args:
        result: What `propagate` returned, or the path of its file.
        reference: Samples of the same scenario, or another result, or the path of either. Or the path of a
            truth: an ephemeris, or TLEs or OMMs from after the start.
        workers: How many threads to use; by default one for each core.
        progress: Is called with a stage's name, how many of its steps are done, and how many there are.

    Returns:
        The fields that `mfup compare --json` prints, as attributes. Against samples they include
        `position_rmse_m` and `divergence` (nats), and against a result `relative_l2`. Against a truth they
        are `verdict` and `truth`, which has for each stored time that the truth covers `epoch`,
        `miss_rtn_m`, `sigma_rtn_m` and `percentile` (from 0 to 1). All have `notes` and `warnings`.

    Raises:
        InputError: A file cannot be read, the two differ in span or initial distribution, or the truth is of
            another object or covers no stored time.
    """
    mixture, reference = as_result(loaded(result)), opened_reference(reference)
    if isinstance(reference, str | Path):
        return compare_with_truth(mixture, reference, workers, progress)
    if isinstance(reference, Result):
        return compare_mixtures(mixture, reference)
    return compare_with_samples(mixture, reference, workers)


def as_result(first: Samples | Result) -> Result:
    if not isinstance(first, Result):
        raise InputError("the first holds samples, which can only be the reference: name them last")
    return first


def opened_reference(reference: Samples | Result | str | Path) -> Samples | Result | str | Path:
    """A file of mfup's own is loaded. The path of a truth stays a path."""
    if not isinstance(reference, str | Path):
        return loaded(reference)
    path = Path(reference)
    try:
        is_stored = path.suffix.lower() in (".h5", ".hdf5") or (path.is_file() and h5py.is_hdf5(path))
    except OSError:  # reading it as a truth will name the cause
        is_stored = False
    return load(reference) if is_stored else reference


def loaded(given: Samples | Result | str | Path) -> Samples | Result:
    """A result or samples, from their file if need be."""
    if isinstance(given, str | Path):
        return load(given)
    if not isinstance(given, Result | Samples):
        raise InputError(
            f"a {type(given).__name__} is neither a result nor samples: give what propagate or monte_carlo "
            "returned, or the path of a file"
        )
    return given
