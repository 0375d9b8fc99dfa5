"""Results and samples, to and from HDF5."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter

from mfup_cli.astro.elements import ELEMENT_SETS, RETROGRADE, ElementSet
from mfup_cli.errors import InputError
from mfup_cli.formats.atomic import written_whole
from mfup_cli.formats.hdf5 import allot, checked, file_bytes, filling, opening, put, take
from mfup_cli.mixture.kernels import Kernels
from mfup_cli.numerics.monomials import monomials
from mfup_cli.numerics.taylor import Taylor
from mfup_cli.results.initial import InitialGaussian
from mfup_cli.results.result import Accuracy, Folding, Report, Result
from mfup_cli.results.samples import CHUNK, Samples
from mfup_cli.scenario.load import scenario_from_document
from mfup_cli.scenario.model import Scenario

_PRODUCTS = "products of "


@dataclass(frozen=True)
class StoredSamples:
    """A samples file, whose rows are read only when asked for."""

    path: str
    scenario: Scenario
    count: int
    seed: int | None
    seconds: float | None

    def chunks(self, size: int = CHUNK) -> Iterator[Samples]:
        with opening(self.path) as file:
            initial = checked(
                file, "initial_states", (self.count, 6 + len(self.scenario.uncertain_coefficients))
            )
            final, volumes = (
                checked(file, "states", (self.count, 6)),
                checked(file, "log_volumes", (self.count,)),
            )
            folded = checked(file, "folded", (self.count, 6)) if "folded" in file else None
            for start in range(0, self.count, size):
                rows = slice(start, start + size)
                chunk = Samples(self.scenario, initial[rows], final[rows], volumes[rows], self.seed)
                chunk = chunk if folded is None else replace(chunk, folded=folded[rows])
                sound = np.isfinite(chunk.states).all(axis=1) | chunk.reentered
                if not (sound.all() and np.isfinite(chunk.initial_states).all()):
                    raise ValueError("a state holds what is not a finite number")
                yield chunk


def save_result(result: Result, path: str | Path) -> None:
    with written_whole(path) as draft:
        draft.write_bytes(result_bytes(result))


def result_bytes(result: Result) -> bytes:
    def fill(file: h5py.File) -> None:
        _describe(file, result.scenario, result.scenario.element_set)
        _put_result(file, result)
        for number, earlier in enumerate(result.history):
            _put_result(file.create_group(f"history/{number}"), earlier)

    return file_bytes("mixture", _format_version(result.scenario), fill)


def save_samples(
    path: str | Path,
    scenario: Scenario,
    count: int,
    seed: int | None,
    chunks: Iterable[Samples],
    clock_s: Callable[[], float] | None = None,
) -> None:
    """Stream chunks that hold `count` samples in all. At the end, `clock_s` tells how long they took."""
    state_units = _units(ElementSet("cartesian", 1.0))
    extra = len(scenario.uncertain_coefficients)
    layout = {
        "initial_states": ((count, 6 + extra), float, state_units + ", 1" * extra),
        "states": ((count, 6), float, state_units),
        "reentered": ((count,), bool, "1"),
        "log_volumes": ((count,), float, "1"),
    }
    if seed is not None and scenario.has_errors_along_the_way:
        layout["folded"] = ((count, 6), float, "1")

    def outline(file: h5py.File) -> None:
        _describe(file, scenario, "cartesian")
        file.attrs["epoch"] = (scenario.epoch + scenario.duration_s).iso() + "Z"
        file.attrs["warnings"] = json.dumps(scenario.warnings)
        if seed is not None:
            file.attrs["seed"] = seed
        for name, form in layout.items():
            allot(file, name, *form)

    data_bytes = sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind, _ in layout.values())
    with filling(path, file_bytes("samples", _format_version(scenario), outline), data_bytes) as file:
        datasets = {name: file[name] for name in layout}
        done = 0
        for chunk in chunks:
            for name, dataset in datasets.items():
                dataset[done : done + len(chunk.states)] = getattr(chunk, name)
            done += len(chunk.states)
        if done != count:
            raise RuntimeError(f"{done} samples arrived, of {count}")
        if clock_s:
            file.attrs["seconds"] = clock_s()


def load(path: str | Path) -> Result | Samples:
    """What `mfup propagate` or `mfup montecarlo` wrote."""
    stored = open_stored(path)
    if isinstance(stored, Result):
        return stored
    (samples,) = stored.chunks(stored.count)
    return samples


def open_stored(path: str | Path) -> Result | StoredSamples:
    with opening(path) as file:
        scenario, kind = scenario_from_document(file.attrs["scenario"]), file.attrs["kind"]
        if kind == "samples":
            if not (count := len(checked(file, "states", (None, 6)))):
                raise ValueError("there are no samples")
            return StoredSamples(
                str(path),
                replace(scenario, warnings=tuple(json.loads(file.attrs.get("warnings", "[]")))),
                count,
                int(file.attrs["seed"]) if "seed" in file.attrs else None,
                float(file.attrs["seconds"]) if "seconds" in file.attrs else None,
            )
        if kind != "mixture":
            raise InputError("its kind is neither mixture nor samples; compute it again")
        earlier = range(len(scenario.output_times_s) - 1)
        return _take_result(
            file, scenario, tuple(_take_result(file[f"history/{n}"], scenario) for n in earlier)
        )


def _format_version(scenario: Scenario) -> int:
    """The oldest layout that holds a result of this scenario. Version 2 adds folded variables."""
    return 2 if scenario.has_errors_along_the_way else 1


def _describe(file: h5py.File, scenario: Scenario, element_set: str) -> None:
    file.attrs.update(
        element_set=element_set,
        frame="gcrf",
        initial_epoch=scenario.epoch.iso() + "Z",
        scenario=scenario.document,
    )


def _units(elements: ElementSet) -> str:
    return ", ".join(elements.units)


def _put_result(group: h5py.Group, result: Result) -> None:
    units = _units(result.elements)
    initial_units = _units(result.initial_elements) + ", 1" * len(result.scenario.uncertain_coefficients)
    group.attrs.update(
        epoch=result.epoch.iso() + "Z",
        time_s=result.time_s,
        converged=result.report.converged,
        accuracy=json.dumps(asdict(result.accuracy)),
        report=json.dumps(asdict(result.report)),
    )
    # For readers with plain h5py.
    for name in ("position_rmse_m", "divergence"):
        if (estimate := getattr(result.accuracy, name)) is not None:
            group.attrs[f"estimated_{name}"] = estimate
    put(group, "weights", result.weights, "1")
    put(group, "means", result.means, units)
    put(group, "covariances", result.covariances, _PRODUCTS + units)
    if result.subspace is not None:
        put(group, "subspace", result.subspace, "inverses of " + units)
    if result.folding:
        arrays = vars(result.folding) | {"means": result.initial.means, "axes": result.initial.axes}
        for name, array in arrays.items():
            put(group, f"folded/{name}", array, "1")
    else:
        put(group, "initial/means", result.initial.means, initial_units)
        put(group, "initial/covariances", result.initial.covariances, _PRODUCTS + initial_units)
        put(group, "initial/axes", result.initial.axes, initial_units)
        group["initial"].attrs["element_set"] = result.initial_elements.name
    put(group, "polynomials/coefficients", result.polynomials.coefficients, units)
    put(group, "polynomials/exponents", result.polynomials.basis.exponents, "1")


def _take_result(group: h5py.Group, scenario: Scenario, history: tuple[Result, ...] = ()) -> Result:
    weights = take(group, "weights", (None,))
    count, size = len(weights), 6 + len(scenario.uncertain_coefficients)
    if weights.min() < 0 or abs(weights.sum() - 1) > 1e-6:
        raise ValueError("the weights do not sum to 1")
    start, own, folding = "initial", "cartesian", None
    if "folded" in group:
        start, size = "folded", len(checked(group, "folded/widening", (None, None)))
        from_start = take(group, "folded/from_start", (size, InitialGaussian.of(scenario).variables))
        folding = Folding(from_start, take(group, "folded/widening", (size, size)))
    else:
        own = group["initial"].attrs["element_set"]
    axes = take(group, f"{start}/axes", (count, size, None))
    basis = monomials(min(axes.shape[2], size), scenario.taylor_order)
    if not np.array_equal(take(group, "polynomials/exponents", (len(basis), axes.shape[2])), basis.exponents):
        raise ValueError("the exponents are not in mfup's order")
    if own.removesuffix(RETROGRADE) not in ELEMENT_SETS:
        raise ValueError("the initial element set is unknown")
    return Result(
        weights,
        take(group, "means", (count, 6)),
        take(group, "covariances", (count, 6, 6)),
        subspace=take(group, "subspace", (None, 6)) if "subspace" in group else None,
        scenario=scenario,
        time_s=float(group.attrs["time_s"]),
        initial_elements=ElementSet(own, scenario.forces.mu_km3_s2),
        initial=Kernels.starting(weights, take(group, f"{start}/means", (count, size)), axes),
        polynomials=Taylor(take(group, "polynomials/coefficients", (count, 6, len(basis))), basis),
        folding=folding,
        accuracy=_record(Accuracy, group.attrs["accuracy"]),
        report=_record(Report, group.attrs["report"]),
        history=history,
    )


def _record(kind: type, text: str) -> Any:
    """With its types checked. Fields that a later version adds are passed over."""
    return _adapter(kind).validate_python(json.loads(text))


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
