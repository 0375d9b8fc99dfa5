"""HDF5 result files: written whole or not at all, and read with one-line errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from mfup_cli.errors import InputError
from mfup_cli.formats.atomic import written_whole
from mfup_cli.formats.text import printable
from mfup_cli.version import __version__

FORMAT_VERSION = 1


@contextmanager
def creating(path: str | Path, kind: str) -> Iterator[h5py.File]:
    # Through a Python file, a full disk is an ordinary OSError rather than a half-closed library.
    with written_whole(path) as draft, draft.open("r+b") as stream, h5py.File(stream, "w") as file:
        file.attrs.update(format="mfup", format_version=FORMAT_VERSION, kind=kind, mfup_version=__version__)
        yield file


def put(group: h5py.Group, name: str, values: ArrayLike, units: str) -> None:
    group.create_dataset(name, data=values).attrs["units"] = units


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


def take(group: h5py.Group, name: str, shape: tuple[int | None, ...], finite: bool = True) -> Any:
    """A dataset of this shape, where None is any length."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(f"no dataset {name}")
    dataset = group[name]
    if len(dataset.shape) != len(shape) or any(
        wanted not in (None, length) for wanted, length in zip(shape, dataset.shape, strict=True)
    ):
        raise ValueError(f"{name} has shape {dataset.shape}")
    # A file that only claims to be large must not fill the memory.
    if dataset.external or dataset.nbytes > 1000 * dataset.id.get_storage_size():
        raise ValueError(f"{name} is not all there")
    values = dataset[()]
    if values.dtype.kind not in "fiub" or (finite and not np.isfinite(values).all()):
        raise ValueError(f"{name} holds what is not a finite number")
    return values
