"""The compiled integrator: 8 or 16 trajectories fly together, with one adaptive step."""

import math
from typing import NamedTuple

import numpy as np

from mfup_cli.astro.constants import EARTH_RADIUS_KM, REENTRY_HEIGHT_KM
from mfup_cli.dynamics.forces.atmosphere import height_km
from mfup_cli.dynamics.forces.gravity import degree_felt, point_mass_gradient
from mfup_cli.dynamics.forces.thrust import push_gcrf, velocity_before
from mfup_cli.dynamics.numerical.accelerations import Forces, gravity
from mfup_cli.dynamics.numerical.legs import NO_BURN, Legs
from mfup_cli.dynamics.numerical.sky import SkyTable, sky_at
from mfup_cli.dynamics.numerical.surface import Point, Pushes, deviation, on_path, quintic
from mfup_cli.numerics import dop853
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.dop853 import FIFTH_ORDER_ERROR, NODES, STAGES, THIRD_ORDER_ERROR, WEIGHTS
from mfup_cli.numerics.functions import Number, anywhere, filled, minimum, sqrt, where
from mfup_cli.numerics.jit import compiled, generic
from mfup_cli.numerics.lanes import NARROW, largest, row_access
from mfup_cli.numerics.vectors import Vector, dot, minus, plus, plus_times, times

load, store = row_access(NARROW)

# Rows of the lanes' memory. A vector takes three; each stage keeps a velocity and an acceleration.
_POSITION, _VELOCITY, _CD, _CR, _LOG_VOLUME, _GRAVITY, _HELD, _FALL_S, _SLOPES = 0, 3, 6, 7, 8, 9, 12, 15, 16
MEMORY_ROWS = _SLOPES + 6 * (STAGES + 1)

_SHORTEST_STEP_S = 1e-6


class Tolerances(NamedTuple):
    step: float  # the relative error of one step
    kink_km: float  # the shift of the orbit that one kink in a surface force may cost


class Crew(NamedTuple):
    """N trajectories, in G groups of lanes."""

    initial: Floats  # (G, 8, NARROW): the state, Cd and Cr
    cell_s: float
    noise: Floats  # (G, cells, 4, NARROW)
    delta_v_km_s: Floats  # (G, burns, 3, NARROW)
    results: Floats  # (N, T, 7): the state and the log volume, given full of NaN
    reentry_s: Floats  # (N,), given full of NaN


CLOCK = np.dtype(
    [(name, int) for name in ("group", "leg", "output")]
    + [(name, float) for name in ("now_s", "stride_s", "panel_s")]
)
DONE, PAUSED, STUCK = range(3)
_STEPS_A_CALL = 500


@compiled
def fly(
    forces: Forces,
    sky: SkyTable,
    tolerances: Tolerances,
    times_s: Floats,
    legs: Legs,
    crew: Crew,
    clocks: Legs,
    memory: Floats,
    scratch: Floats,
) -> int:
    """Fill the crew's results. Call again with the same clock and memory while it returns PAUSED."""
    clock, steps = clocks[0], 0
    while clock.group < len(crew.initial):
        rows = slice(clock.group * NARROW, (clock.group + 1) * NARROW)
        results, reentry_s = crew.results[rows], crew.reentry_s[rows]
        if clock.stride_s == 0.0:
            for row in range(8):
                store(memory, row, load(crew.initial, 8 * clock.group + row))
            position = _get(memory, _POSITION)
            store(memory, _LOG_VOLUME, 0.0)
            _put(memory, _HELD, times(0.0, position))
            first_sky, velocity = sky_at(sky, 0.0, scratch), _get(memory, _VELOCITY)
            _put(memory, _GRAVITY, gravity(forces, forces.degree, first_sky, position, velocity))
            clock.stride_s = 0.01 * math.sqrt((-largest(-dot(position, position))) ** 1.5 / forces.mu_km3_s2)
            clock.now_s, clock.panel_s, clock.leg, clock.output = 0.0, 1.0, 0, 0
        while clock.leg < len(legs):
            leg = legs[clock.leg]
            burn_row = 3 * (clock.group * crew.delta_v_km_s.shape[1] + leg.burn)
            due = clock.output < leg.outputs
            left_s = (times_s[clock.output] if due else leg.end_s) - clock.now_s
            if left_s == 0.0 and due:
                for lane in range(len(results)):
                    if math.isnan(reentry_s[lane]):
                        for row in range(6):
                            results[lane, clock.output, row] = memory[row, lane]
                        results[lane, clock.output, 6] = memory[_LOG_VOLUME, lane]
                clock.output += 1
                continue
            if left_s == 0.0:
                if leg.burn != NO_BURN and leg.burn_s == 0.0:
                    _kick(leg.frame, crew.delta_v_km_s[clock.group, leg.burn], times_s[-1] < 0, memory)
                clock.leg += 1
                _put(memory, _HELD, times(0.0, _get(memory, _HELD)))
                continue
            steps += 1
            if steps > _STEPS_A_CALL:
                return PAUSED
            thrust = times(0.0, _get(memory, _HELD))
            if leg.burn != NO_BURN:
                thrust = times(1.0 / leg.burn_s, _get(crew.delta_v_km_s, burn_row))
            log_area = leg.log_area - leg.log_area_per_s * leg.start_s
            noise, thrusting = crew.noise[clock.group], leg.burn != NO_BURN
            pushes = Pushes(crew.cell_s, noise, thrusting, leg.frame, thrust, log_area, leg.log_area_per_s)
            lands = abs(left_s) <= clock.stride_s
            step_s = left_s if lands else math.copysign(clock.stride_s, left_s)
            error, clock.panel_s = _try_step(
                forces, sky, tolerances, pushes, clock.now_s, step_s, clock.panel_s, memory, scratch
            )
            if error > 1.0 or not lands:
                clock.stride_s = abs(step_s) * dop853.step_factor(error)
            if clock.stride_s < _SHORTEST_STEP_S:
                return STUCK
            if error <= 1.0:
                clock.now_s = (times_s[clock.output] if due else leg.end_s) if lands else clock.now_s + step_s
                if anywhere(load(memory, _FALL_S) < np.inf) and not _retire_fallen(memory, reentry_s):
                    break
        clock.group += 1
        clock.stride_s = 0.0
    return DONE


@generic
def _kick(frame: int, delta_v_km_s: Floats, backward: bool, memory: Floats) -> None:
    """Fly or undo an impulsive burn, given as (3, NARROW)."""
    for lane in range(NARROW):
        position, velocity = _of_lane(memory, _POSITION, lane), _of_lane(memory, _VELOCITY, lane)
        delta_v = _of_lane(delta_v_km_s, 0, lane)
        if backward:
            velocity = velocity_before(frame, delta_v, position, velocity)
        change, across, within = push_gcrf(frame, delta_v, position, velocity)
        if not backward:
            velocity = plus(velocity, change)
        log_stretch = math.log(abs((1.0 + across) * (1.0 + within)))
        memory[_LOG_VOLUME, lane] += -log_stretch if backward else log_stretch
        for axis in range(3):
            memory[_VELOCITY + axis, lane] = velocity[axis]


@generic
def _of_lane(rows: Floats, row: int, lane: int) -> Vector:
    return rows[row, lane], rows[row + 1, lane], rows[row + 2, lane]


@generic
def _try_step(
    forces: Forces,
    table: SkyTable,
    tolerances: Tolerances,
    pushes: Pushes,
    now_s: float,
    step_s: float,
    panel_s: float,
    memory: Floats,
    scratch: Floats,
) -> tuple[float, float]:
    """Advance the memory if the error, as a share of what is allowed, is at most 1.

    Returns that share, and the length of the next panel for the surface forces.
    """
    held = _get(memory, _HELD)
    start = Point(_get(memory, _POSITION), _get(memory, _VELOCITY), plus(_get(memory, _GRAVITY), held))
    radius_squared, speed_squared = dot(start.position, start.position), dot(start.velocity, start.velocity)
    lowest_km = -largest(
        abs(step_s * dot(start.position, start.velocity)) / sqrt(radius_squared) - sqrt(radius_squared)
    )
    degree = degree_felt(forces.degree, max(lowest_km, 1.0))

    _put(memory, _SLOPES, start.velocity)
    start = Point(start[0], start[1], plus(start.acceleration, _thrust(pushes, start[0], start[1])))
    _put(memory, _SLOPES + 3, start.acceleration)
    for stage in range(1, STAGES + 1):
        mean_velocity, mean_acceleration = _weighted_slopes(memory, WEIGHTS[stage], stage)
        position = plus_times(start.position, step_s, mean_velocity)
        velocity = plus_times(start.velocity, step_s, mean_acceleration)
        _put(memory, _SLOPES + 6 * stage, velocity)
        pushed = plus(held, _thrust(pushes, position, velocity))
        sky = sky_at(table, now_s + NODES[stage] * step_s, scratch)
        _put(memory, _SLOPES + 6 * stage + 3, plus(gravity(forces, degree, sky, position, velocity), pushed))
    end = Point(position, _get(memory, _SLOPES + 6 * STAGES), _get(memory, _SLOPES + 6 * STAGES + 3))

    r5, v5 = _weighted_slopes(memory, FIFTH_ORDER_ERROR, STAGES)
    r3, v3 = _weighted_slopes(memory, THIRD_ORDER_ERROR, STAGES)
    errors = dop853.blended_error(
        dot(r5, r5) / radius_squared + dot(v5, v5) / speed_squared,
        dot(r3, r3) / radius_squared + dot(v3, v3) / speed_squared,
    )
    error = abs(step_s) / tolerances.step * largest(where(errors < np.inf, errors, np.inf))
    if error > 1.0:
        return error, panel_s

    pole, path = sky.gcrf_to_itrf[2], quintic(start, end, step_s)
    velocity, end_gravity = end.velocity, minus(end.acceleration, pushed)
    if forces.drag_area_m2_kg > 0 or forces.srp_area_m2_kg > 0 or len(pushes.noise) or pushes.thrusting:
        suns_km = sky_at(table, now_s, scratch).sun_km, sky.sun_km
        cd, cr = load(memory, _CD), load(memory, _CR)
        extra = deviation(
            forces, cd, cr, pole, suns_km, pushes, path, now_s, step_s, held, panel_s, tolerances.kink_km
        )
        pull = point_mass_gradient(forces.mu_km3_s2, position, extra.position)
        # The deviation feels only a point mass, which is right to about J2. This error goes as step⁴.
        neglected_km2 = (1e-4 * step_s) ** 2 * dot(pull, pull) * radius_squared / speed_squared
        neglected = largest(neglected_km2) / tolerances.kink_km**2
        error = max(error, neglected)
        if error > 1.0:
            return error, panel_s
        position, velocity = plus(position, extra.position), plus(velocity, extra.velocity)
        end_gravity, panel_s = plus(end_gravity, pull), extra.panel_s
        _put(memory, _HELD, extra.last_force)
        store(memory, _LOG_VOLUME, load(memory, _LOG_VOLUME) + extra.log_volume)

    _put(memory, _POSITION, position)
    _put(memory, _VELOCITY, velocity)
    _put(memory, _GRAVITY, end_gravity)
    store(memory, _FALL_S, np.inf)
    if lowest_km < EARTH_RADIUS_KM + REENTRY_HEIGHT_KM + 20.0:
        store(memory, _FALL_S, _fall_s(pole, path, now_s, step_s))
    return error, panel_s


@generic
def _thrust(pushes: Pushes, position: Vector, velocity: Vector) -> Vector:
    if pushes.thrusting:
        return push_gcrf(pushes.frame, pushes.thrust, position, velocity)[0]
    return times(0.0, position)


@generic
def _weighted_slopes(memory: Floats, weights: Floats, count: int) -> tuple[Vector, Vector]:
    velocity = times(weights[0], _get(memory, _SLOPES))
    acceleration = times(weights[0], _get(memory, _SLOPES + 3))
    for stage in range(1, count):
        if weights[stage] != 0.0:
            velocity = plus_times(velocity, weights[stage], _get(memory, _SLOPES + 6 * stage))
            acceleration = plus_times(acceleration, weights[stage], _get(memory, _SLOPES + 6 * stage + 3))
    return velocity, acceleration


@generic
def _fall_s(pole: Vector, path: tuple[Vector, ...], now_s: float, step_s: float) -> Number:
    """When each lane first sinks below the re-entry height within the step; infinite if it does not."""
    fraction = filled(path[0][0], np.inf)
    for sample in range(33):
        fallen = height_km(pole, on_path(path, sample / 32)[0]) < REENTRY_HEIGHT_KM
        fraction = minimum(fraction, where(fallen, sample / 32, np.inf))
    return where(fraction < np.inf, now_s + fraction * step_s, np.inf)


@generic
def _retire_fallen(memory: Floats, reentry_s: Floats) -> bool:
    """Note the re-entries, and let their lanes copy a survivor. False if there is none."""
    survivor = -1
    for lane in range(len(reentry_s)):
        if math.isnan(reentry_s[lane]):
            if memory[_FALL_S, lane] < np.inf:
                reentry_s[lane] = memory[_FALL_S, lane]
            else:
                survivor = lane
    for lane in range(NARROW):
        if survivor >= 0 and memory[_FALL_S, lane] < np.inf:
            for row in range(_FALL_S):
                memory[row, lane] = memory[row, survivor]
    return survivor >= 0


@generic
def _get(memory: Floats, row: int) -> Vector:
    return load(memory, row), load(memory, row + 1), load(memory, row + 2)


@generic
def _put(memory: Floats, row: int, vector: Vector) -> None:
    store(memory, row, vector[0])
    store(memory, row + 1, vector[1])
    store(memory, row + 2, vector[2])
