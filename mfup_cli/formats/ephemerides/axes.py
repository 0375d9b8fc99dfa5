"""The frames in which ephemerides are written, turned to GCRF at many times at once."""

from functools import lru_cache
from typing import NamedTuple

import erfa
import numpy as np

from mfup_cli.astro.constants import EARTH_ROTATION_RAD_S
from mfup_cli.astro.earth_orientation import earth_orientation
from mfup_cli.astro.frames import frame_to_gcrf
from mfup_cli.astro.time import Epoch
from mfup_cli.numerics.arrays import Floats

EARTH_FIXED = ("itrf", "efg")

# Without the Earth's spin, the fastest motion left in a frame is the daily circle of its pole, of 3e-6 rad.
# Eight nodes two hours apart follow that to 2e-11 rad, which is under a millimetre at any height.
_NODE_STEP_S = 7200
_NODES = np.arange(-3, 5)
_BLOCK = 1 << 14  # states turned together


class Axes(NamedTuple):
    frame: str  # mod, efg or one of astro.frames.FRAMES; for a covariance, also one of LOCAL_FRAMES
    frozen_at: Epoch | None = None  # where a frame of date keeps the axes of one time
    rotating: bool = False  # whether velocities in a local frame are taken relative to its turning axes

    def to_gcrf(self, start: Epoch, times_s: Floats) -> Floats:
        """(N, 6, 6): what `frame_to_gcrf` gives at `times_s` (N,) after the start."""
        if self.frozen_at is not None or self.frame in ("gcrf", "eme2000"):
            rotation = _at_epoch(self.frame, self.frozen_at or start)[:3, :3]
            return np.broadcast_to(np.kron(np.eye(2), rotation), (len(times_s), 6, 6))
        first_node, past_ns = divmod(start.tai_ns, _NODE_STEP_S * 10**9)
        cells, fractions = np.divmod((times_s + past_ns / 1e9) / _NODE_STEP_S, 1.0)
        nodes, places = np.unique(cells.astype(int)[:, None] + _NODES, return_inverse=True)
        if len(times_s) <= len(nodes):
            return np.array([_at_epoch(self.frame, start + time_s) for time_s in times_s]).reshape(-1, 6, 6)
        spin_rad_s = EARTH_ROTATION_RAD_S if self.frame in EARTH_FIXED else 0.0
        at_nodes = np.array([_at_node(self.frame, first_node + int(node)) for node in nodes])
        slow = at_nodes @ _turns(spin_rad_s * _NODE_STEP_S * nodes)
        matrices = np.zeros((len(times_s), 6, 6))
        for node, place in zip(_NODES, places.reshape(-1, len(_NODES)).T, strict=True):
            others = _NODES[node != _NODES]
            weights = np.prod((fractions[:, None] - others) / (node - others), axis=1)  # Lagrange's
            matrices += weights[:, None, None] * slow[place]
        return matrices @ _turns(-spin_rad_s * _NODE_STEP_S * (cells + fractions))

    def states_to_gcrf(self, start: Epoch, times_s: Floats, states: Floats) -> Floats:
        """For states (N, 6) or positions (N, 3)."""
        if self.frame == "gcrf":
            return states
        turned, width = np.empty_like(states), states.shape[1]
        for first in range(0, len(times_s), _BLOCK):
            part = slice(first, first + _BLOCK)
            matrices = self.to_gcrf(start, times_s[part])[:, :width, :width]
            turned[part] = np.einsum("nij,nj->ni", matrices, states[part])
        return turned


@lru_cache(maxsize=4096)  # the satellites of one file share their nodes
def _at_node(frame: str, node: int) -> Floats:
    return _at_epoch(frame, Epoch(node * _NODE_STEP_S * 10**9))


def _at_epoch(frame: str, epoch: Epoch) -> Floats:
    """(6, 6). MOD is EME2000 after precession, whose rate is left out. EFG is ITRF without polar motion."""
    if frame == "mod":
        return frame_to_gcrf("eme2000", epoch) @ np.kron(np.eye(2), erfa.pmat76(*epoch.tt_jd()).T)
    if frame == "efg":
        pole = earth_orientation(epoch, np.zeros(1)).tirs_to_itrf[0]
        return frame_to_gcrf("itrf", epoch) @ np.kron(np.eye(2), pole)
    return frame_to_gcrf(frame, epoch)


def _turns(angles_rad: Floats) -> Floats:
    """(N, 6, 6): position and velocity in axes that are turned about z."""
    matrices = np.zeros((len(angles_rad), 6, 6))
    matrices[:, :3, :3] = matrices[:, 3:, 3:] = erfa.rz(angles_rad, np.eye(3))
    return matrices
