"""Splitting libraries as YAML: `weights`, `means` and `sigma`, beside facts that are only for the reader."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mfup_cli.errors import InputError
from mfup_cli.formats.atomic import write_text
from mfup_cli.formats.file_endings import YAML, check_ending
from mfup_cli.formats.text import MAX_SCENARIO_BYTES, printable, read_text
from mfup_cli.formats.yaml_text import dump_yaml, parse_yaml
from mfup_cli.mixture.library import Library
from mfup_cli.numerics.arrays import Floats

MAX_COMPONENTS = 1000
_ROUNDING = 1e-3  # published tables are often typed in with four decimals
_MEND = "write the library with 'mfup build-library'"


def read_library(path: str | Path) -> Library:
    return library_from_mapping(parse_yaml(read_text(path, MAX_SCENARIO_BYTES), str(path)), str(path))


def write_library(path: str | Path, library: Library, **facts: Any) -> None:
    """Write the library, followed by facts such as `l2` and `penalty`."""
    check_ending(path, YAML)
    heading = (
        "# A splitting library: Gaussians of one sigma whose weighted sum is near the standard normal.\n"
    )
    write_text(path, heading + dump_yaml(library_to_mapping(library) | facts))


def library_to_mapping(library: Library) -> dict[str, Any]:
    return {
        "weights": library.weights.tolist(),
        "means": library.means.tolist(),
        "sigma": float(library.sigma),
    }


def library_from_mapping(mapping: Any, source_name: str) -> Library:
    """Check the three keys and put the components in ascending order. Other keys are passed over."""
    name = printable(source_name)
    if not isinstance(mapping, Mapping):
        raise InputError(f"{name}: a splitting library has the keys weights, means and sigma; {_MEND}")
    values = {str(key).lower(): value for key, value in mapping.items()}
    if missing := [key for key in ("weights", "means", "sigma") if values.get(key) is None]:
        raise InputError(f"{name}: the splitting library lacks {', '.join(missing)}; {_MEND}")
    weights, means = (_numbers(values[key], f"{name}: {key}") for key in ("weights", "means"))
    sigma = values["sigma"]
    if not _is_number(sigma) or not 0 < sigma < 1:
        raise InputError(f"{name}: sigma must be one number above 0 and below 1, so that splitting narrows")
    if len(weights) != len(means):
        raise InputError(
            f"{name}: {len(weights)} weights but {len(means)} means; give one of each per component"
        )
    total = weights.sum()
    if weights.min() < 0 or abs(total - 1) > _ROUNDING:
        raise InputError(
            f"{name}: weights must not be negative and must sum to 1 (here {total:.6g}); {_MEND}"
        )
    if abs(total - 1) > 1e-14:  # an exact library keeps its last bits
        weights = weights / total
    if abs(centre := weights @ means) > _ROUNDING or np.ptp(means) == 0:
        raise InputError(f"{name}: means must spread about a weighted mean of 0 (here {centre:.3g}); {_MEND}")
    order = np.argsort(means, kind="stable")
    return Library(weights[order], means[order], float(sigma))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e100


def _numbers(values: Any, place: str) -> Floats:
    is_list = isinstance(values, list | tuple | np.ndarray)
    if not is_list or not 2 <= len(values) <= MAX_COMPONENTS or not all(map(_is_number, values)):
        raise InputError(f"{place} must be a list of 2 to {MAX_COMPONENTS} finite numbers; {_MEND}")
    return np.array(values, dtype=float)
