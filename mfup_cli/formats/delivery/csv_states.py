"""An ephemeris as CSV: the columns that mfup reads back, then the covariance and the segment's number."""

from collections.abc import Iterator

import numpy as np

from mfup_cli.formats.delivery.table import Table
from mfup_cli.formats.printing import NUMBER

_STATE_HEADINGS = "epoch_utc,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"
_UNITS = ("km2", "km2_s", "km2_s2")  # by how many of the two coordinates are velocities


def write_csv_states(table: Table) -> None:
    """The header stands for GCRF, so that must be the table's frame."""
    table.write(_lines(table))


def _lines(table: Table) -> Iterator[str]:
    axes = "rtn" if table.covariance_frame == "rtn" else "xyz"
    labels = [*axes, *(f"v{axis}" for axis in axes)]
    cells = zip(*np.tril_indices(6), strict=True)
    headings = (f"cov_{labels[i]}_{labels[j]}_{_UNITS[i // 3 + j // 3]}" for i, j in cells)
    yield ",".join([_STATE_HEADINGS, *headings, "segment"])
    for number, segment in enumerate(table.segments, start=1):
        yield from table.lines(
            segment, "%s" + f",{NUMBER}" * 27 + f",{number}", table.states, table.triangles
        )
