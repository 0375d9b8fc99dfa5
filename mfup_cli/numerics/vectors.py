"""Three-vectors as tuples of any kind of number."""

from typing import TypeAlias

from mfup_cli.numerics.functions import Number, sqrt
from mfup_cli.numerics.jit import generic

Vector: TypeAlias = tuple[Number, Number, Number]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]  # by rows


@generic
def dot(a: Vector, b: Vector) -> Number:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@generic
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@generic
def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@generic
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@generic
def times(factor: Number, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@generic
def plus_times(a: Vector, factor: Number, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@generic
def unit(a: Vector) -> Vector:
    return times(1.0 / sqrt(dot(a, a)), a)


@generic
def rotated(matrix: Matrix, a: Vector) -> Vector:
    return dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a)


@generic
def rotated_back(matrix: Matrix, a: Vector) -> Vector:
    return plus_times(plus_times(times(a[0], matrix[0]), a[1], matrix[1]), a[2], matrix[2])
