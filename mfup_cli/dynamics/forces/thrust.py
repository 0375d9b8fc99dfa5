"""Pushes given along a trajectory's own axes: burns, and the noise in the acceleration."""

import math

from mfup_cli.numerics.functions import Number, filled, sqrt
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Matrix, Vector, cross, dot, minus, plus_times, rotated_back, times, unit

FRAMES = ("gcrf", "rtn", "tnw")
GCRF, RTN, TNW = range(3)


@generic
def local_axes(frame: int, position: Vector, velocity: Vector) -> Matrix:
    """Return the axes of RTN or TNW as rows. The first is along the position or along the velocity."""
    first, normal = unit(position if frame == RTN else velocity), unit(cross(position, velocity))
    return first, cross(normal, first), normal


@generic
def push_gcrf(frame: int, push: Vector, position: Vector, velocity: Vector) -> tuple[Vector, Number, Number]:
    """Return the push in GCRF, and how it stretches velocities across the orbit's plane and within it.

    The stretches are the two eigenvalues of ∂push/∂velocity that need not be zero. They arise because
    the axes turn with the velocity.
    """
    zero = filled(position[0], 0.0)
    if frame == GCRF:
        return push, zero, zero
    turned = rotated_back(local_axes(frame, position, velocity), push)
    momentum = cross(position, velocity)
    across = dot(momentum, cross(position, turned)) / dot(momentum, momentum)
    return turned, across, push[0] / sqrt(dot(velocity, velocity)) if frame == TNW else zero


@generic
def velocity_before(frame: int, delta_v: Vector, position: Vector, velocity_after: Vector) -> Vector:
    """Undo an impulsive burn of plain floats, whose axes are those of the unknown velocity before it.

    The result is NaN if no velocity leads to `velocity_after`.
    """
    if frame == GCRF:
        return minus(velocity_after, delta_v)
    radial = unit(position)
    level = plus_times(velocity_after, -dot(velocity_after, radial), radial)
    transverse = _axis_before(level, radial, delta_v[2])
    normal = cross(radial, transverse)
    first = radial
    if frame == TNW:
        first = _axis_before(plus_times(velocity_after, -delta_v[2], normal), normal, delta_v[1])
    before = minus(velocity_after, rotated_back((first, cross(normal, first), normal), delta_v))
    possible = dot(before, transverse) > 0 and (frame == RTN or dot(before, first) > 0)
    return times(1.0 if possible else math.nan, before)


@generic
def _axis_before(vector: Vector, pivot: Vector, sideways: float) -> Vector:
    """Return the unit vector u for which `vector` is a positive multiple of u plus sideways (pivot × u)."""
    ahead = sqrt(dot(vector, vector) - sideways * sideways)
    return unit(plus_times(times(ahead, vector), -sideways, cross(pivot, vector)))
