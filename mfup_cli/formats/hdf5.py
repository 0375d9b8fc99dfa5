"""HDF5 result files: written whole or not at all, and read with one-line errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from numpy.typing import ArrayLike

from mfup_cli.errors import InputError
from mfup_cli.formats.atomic import written_whole
from mfup_cli.formats.text import printable
from mfup_cli.version import __version__

FORMAT_VERSION = 1

_ROWS_A_BLOCK = 4096


@contextmanager
def creating(path: str | Path, kind: str) -> Iterator[h5py.File]:
    # Through a Python file, a full disk is an ordinary OSError rather than a half-closed library.
    with written_whole(path) as draft, draft.open("r+b") as stream, started(stream, kind) as file:
        yield file


@contextmanager
def started(stream: BinaryIO, kind: str) -> Iterator[h5py.File]:
    # The layout of HDF5 1.8 is the oldest whose structure carries checksums.
    with h5py.File(stream, "w", libver=("v108", "v108")) as file:
        file.attrs.update(format="mfup", format_version=FORMAT_VERSION, kind=kind, mfup_version=__version__)
        yield file


def allot(group: h5py.Group, name: str, shape: tuple[int, ...], kind: Any, units: str) -> h5py.Dataset:
    """An empty dataset whose blocks carry checksums, so that damage is an error and not a wrong number."""
    blocks = -(-shape[0] // _ROWS_A_BLOCK)
    layout = {"chunks": (-(-shape[0] // blocks), *shape[1:]), "fletcher32": True} if all(shape) else {}
    dataset = group.create_dataset(name, shape, kind, **layout)
    dataset.attrs["units"] = units
    return dataset


def put(group: h5py.Group, name: str, values: ArrayLike, units: str) -> None:
    array = np.asarray(values)
    allot(group, name, array.shape, array.dtype, units)[...] = array


@contextmanager
def opening(path: str | Path) -> Iterator[h5py.File]:
    """Whatever goes wrong with the file inside the block becomes an InputError that names it."""
    name = printable(path)
    if not Path(path).is_file():
        raise InputError(f"{name}: no such file; name one that mfup propagate or mfup montecarlo wrote")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if not isinstance(mark := file.attrs.get("format"), str) or mark != "mfup":
                raise InputError("an HDF5 file, but not one of mfup's; name one that mfup wrote")
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(f"format version {version} is newer than this mfup reads; upgrade mfup")
            yield file
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError, IndexError) as error:
        cause = printable(str(error).splitlines()[0][:120] if str(error) else type(error).__name__)
        raise InputError(f"{name}: damaged, or not an mfup result ({cause}); compute it again") from None


def checked(group: h5py.Group, name: str, shape: tuple[int | None, ...]) -> h5py.Dataset:
    """A dataset of numbers of this shape, where None is any length. Nothing is read yet."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(f"no dataset {name}")
    dataset = group[name]
    if len(dataset.shape) != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, dataset.shape, strict=True)
    ):
        raise ValueError(f"{name} has shape {dataset.shape}")
    # A file that only claims to be large must not fill the memory.
    if (
        dataset.external
        or dataset.nbytes > (1000 if dataset.compression else 1) * dataset.id.get_storage_size()
    ):
        raise ValueError(f"{name} is not all there")
    if dataset.dtype.kind not in "fiub":
        raise ValueError(f"{name} does not hold numbers")
    return dataset


def take(group: h5py.Group, name: str, shape: tuple[int | None, ...]) -> Any:
    """The finite numbers of a dataset of this shape."""
    values = checked(group, name, shape)[()]
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds what is not a finite number")
    return values
