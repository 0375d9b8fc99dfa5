"""Drag and radiation pressure over one step of the integrator.

These forces have kinks (shadow edges, the layers and the ceiling of the atmosphere) that each lane meets
at its own time, and a kink spoils a step of order 8. So the step holds them constant, and what that leaves
out is added here: a small deviation from the step's path, as in Encke's method, in short Gauss panels.
"""

import math
from typing import NamedTuple

from mfup_cli.astro.constants import EARTH_RADIUS_KM
from mfup_cli.dynamics.forces.atmosphere import CEILING_KM
from mfup_cli.dynamics.forces.gravity import point_mass_gradient
from mfup_cli.dynamics.forces.thrust import RTN, local_axes, push_gcrf
from mfup_cli.dynamics.numerical.accelerations import Forces, Surface, surface_forces
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, filled, maximum, minimum, sqrt
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.lanes import NARROW, largest, row_access
from mfup_cli.numerics.vectors import Vector, dot, minus, plus, plus_times, rotated_back, times

load, _ = row_access(NARROW)

_GAUSS_NODES = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
_KINK_ERROR = 0.01  # of two-point Gauss, over (jump in slope × length²), root mean square
_JUMP_ERROR = 0.15  # the same, over (jump × length)
_SUN_WIDTH_RAD = 0.0093
_LAYER_KINK_PER_KM = 1 / 400  # between layers, the slope of log density jumps by about a tenth of 1/(40 km)
_STEEPEST_CURVE_KM_S2 = 0.005  # half the most that a bound orbit's climb can gain in a second
_SHORTEST_DRAG_PANEL_S = 0.05  # where drag asks for less, its error is a negligible share of it


class Point(NamedTuple):
    position: Vector
    velocity: Vector
    acceleration: Vector


class Pushes(NamedTuple):
    """What acts on a group of lanes during one leg, besides the forces of the model."""

    cell_s: float
    noise: Floats  # (cells, 4, NARROW): the density's factor, then the acceleration in RTN
    thrusting: bool
    frame: int
    thrust: Vector
    log_area: float  # at the epoch, had it always changed as it does in this leg
    log_area_per_s: float


class Deviation(NamedTuple):
    position: Vector
    velocity: Vector
    log_volume: Number  # the change in log |det ∂state/∂initial state|
    last_force: Vector
    panel_s: float


@generic
def quintic(start: Point, end: Point, step_s: float) -> tuple[Vector, ...]:
    """The coefficients of the path that meets both points, by rising powers of the step's fraction."""
    c0, c1, c2 = (
        start.position,
        times(step_s, start.velocity),
        times(0.5 * step_s * step_s, start.acceleration),
    )
    r = minus(minus(minus(end.position, c0), c1), c2)
    v = plus_times(minus(times(step_s, end.velocity), c1), -2.0, c2)
    a = minus(times(0.5 * step_s * step_s, end.acceleration), c2)
    c3 = plus_times(plus_times(a, 10.0, r), -4.0, v)
    c4 = plus_times(plus_times(times(-2.0, a), -15.0, r), 7.0, v)
    c5 = plus_times(plus_times(a, 6.0, r), -3.0, v)
    return c0, c1, c2, c3, c4, c5


@generic
def on_path(path: tuple[Vector, ...], fraction: float) -> tuple[Vector, Vector]:
    """The position, and its derivative by the fraction."""
    position, slope = plus_times(path[4], fraction, path[5]), path[5]
    for power in range(3, -1, -1):
        slope = plus_times(position, fraction, slope)
        position = plus_times(path[power], fraction, position)
    return position, slope


@generic
def deviation(
    forces: Forces,
    cd: Number,
    cr: Number,
    pole: Vector,
    suns_km: tuple[Vector, Vector],
    pushes: Pushes,
    path: tuple[Vector, ...],
    now_s: float,
    step_s: float,
    held: Vector,
    panel_s: float,
    tolerance_km: float,
) -> Deviation:
    """What the true surface forces add to a step that took them to be `held`."""
    zero = filled(cd, 0.0)
    offset = offset_rate = push = (zero, zero, zero)
    log_volume, force = zero, held
    left_s = abs(step_s)
    while left_s > 0.0:
        begun = 1.0 - left_s / abs(step_s)
        free_s, cell, flown_s = left_s, 0, abs(now_s + begun * step_s)
        if len(pushes.noise):
            cell = min(int((flown_s + 1e-6) / pushes.cell_s), len(pushes.noise) - 1)
            if cell < len(pushes.noise) - 1:
                free_s = min(left_s, (cell + 1) * pushes.cell_s - flown_s)
        length_s = free_s / math.ceil(free_s / panel_s)
        left_s -= length_s
        dt = math.copysign(length_s, step_s)
        next_offset, next_rate = plus_times(offset, dt, offset_rate), offset_rate
        for node in _GAUSS_NODES:
            fraction = begun + node * dt / step_s
            centre, slope = on_path(path, fraction)
            aside = plus_times(offset, node * dt, plus_times(offset_rate, 0.5 * node * dt, push))
            position = plus(centre, aside)
            velocity = plus_times(plus_times(offset_rate, node * dt, push), 1.0 / step_s, slope)
            sun_km = plus_times(suns_km[0], fraction, minus(suns_km[1], suns_km[0]))
            time_s = now_s + fraction * step_s
            area = math.exp(pushes.log_area + pushes.log_area_per_s * time_s)
            drag = area * cd * load(pushes.noise, 4 * cell) if len(pushes.noise) else area * cd
            surface = surface_forces(forces, drag, area * cr, time_s, pole, sun_km, position, velocity)
            force = surface.acceleration
            if len(pushes.noise):
                row = 4 * cell
                noise = load(pushes.noise, row + 1), load(pushes.noise, row + 2), load(pushes.noise, row + 3)
                force = plus(force, rotated_back(local_axes(RTN, position, velocity), noise))
            if pushes.thrusting:
                _, across, within = push_gcrf(pushes.frame, pushes.thrust, position, velocity)
                log_volume += 0.5 * dt * (across + within)
            push = plus(minus(force, held), point_mass_gradient(forces.mu_km3_s2, centre, aside))
            next_offset = plus_times(next_offset, 0.5 * (1.0 - node) * dt * dt, push)
            next_rate = plus_times(next_rate, 0.5 * dt, push)
            # Liouville: the divergence of drag by velocity is -4 times its damping.
            log_volume -= 2.0 * dt * surface.damping_per_s
        offset, offset_rate = next_offset, next_rate
        panel_s = _next_panel_s(forces, surface, position, velocity, _GAUSS_NODES[0] * length_s, tolerance_km)
    return Deviation(offset, offset_rate, log_volume, force, panel_s)


@generic
def _next_panel_s(
    forces: Forces, surface: Surface, position: Vector, velocity: Vector, age_s: float, tolerance_km: float
) -> float:
    """Short enough either to stop before the next kink, or to cross it within the tolerance.

    What is known is `age_s` old. The pace is in panels per second, so the neediest lane's is the largest.
    """
    per_radius, speed = 1.0 / sqrt(dot(position, position)), sqrt(dot(velocity, velocity))
    climb, turn_rate = abs(dot(position, velocity)) * per_radius, speed * per_radius
    per_impulse = 1.0 / (tolerance_km * turn_rate)
    pace = 4.0 * turn_rate
    if forces.drag_area_m2_kg > 0:
        roughness = sqrt(dot(surface.uncut_drag, surface.uncut_drag)) * per_impulse
        rise = climb + 0.003 * speed  # the ellipsoid rises and falls beneath the orbit too
        layers = sqrt(_KINK_ERROR * _LAYER_KINK_PER_KM * roughness * rise)
        gap = abs(surface.height_km - CEILING_KM) + 1e-9
        clear_s = gap / (1.2 * rise + sqrt(_STEEPEST_CURVE_KM_S2 * gap)) - age_s
        ceiling = minimum(_JUMP_ERROR * roughness, 1.0 / maximum(clear_s, 1e-9))
        pace = maximum(pace, maximum(minimum(layers, 1.0 / _SHORTEST_DRAG_PANEL_S), ceiling))
    if forces.srp_area_m2_kg > 0:
        roughness = sqrt(dot(surface.unshaded_sunlight, surface.unshaded_sunlight)) * per_impulse
        sin_earth = EARTH_RADIUS_KM * per_radius
        sweep = turn_rate + climb * per_radius * sin_earth / sqrt(abs(1.0 - sin_earth * sin_earth))
        crossing = sqrt(_KINK_ERROR / _SUN_WIDTH_RAD * roughness * sweep)
        clear_s = surface.shadow_clearance_rad / (1.2 * sweep) - age_s
        pace = maximum(pace, minimum(crossing, 1.0 / maximum(clear_s, 1e-9)))
    return 1.0 / min(largest(pace), 1e3)
