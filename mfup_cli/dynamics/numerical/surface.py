"""Drag, radiation pressure and noise over one segment.

These forces have steps and kinks between the nodes: the edges of the shadow and of the cells of noise, and
the layers and the ceiling of the atmosphere. Each force is a smooth vector times a number that holds all the
kinks. That number is sampled along the path as finely as it needs, and is projected on the polynomials. The
nodes then integrate the force as well as the samples would.
"""

import math

import numpy as np

from mfup_cli.astro.constants import EARTH_RADIUS_KM
from mfup_cli.dynamics.forces.atmosphere import CEILING_KM, drag
from mfup_cli.dynamics.forces.radiation import lighting, sunlight
from mfup_cli.dynamics.forces.thrust import RTN, local_axes
from mfup_cli.dynamics.numerical.accelerations import air_at
from mfup_cli.dynamics.numerical.memory import (
    CD,
    CR,
    DRAG,
    DRAG_DIVERGENCE,
    NOISE_STEPS,
    POSITION,
    SHARE,
    STEPPED,
    STEPS,
    TOTAL,
    VELOCITY,
    clear,
    get,
    load,
    put,
    spread,
    store,
    weighted_numbers,
    weighted_vectors,
)
from mfup_cli.dynamics.numerical.setting import Segment, Setting
from mfup_cli.dynamics.numerical.sky import pole_in, sun_in
from mfup_cli.numerics.collocation import interpolation_weights
from mfup_cli.numerics.functions import Number, anywhere, filled, maximum, minimum, sqrt, where
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.lanes import largest
from mfup_cli.numerics.vectors import Vector, dot, minus, plus, plus_times, rotated_back, times

_PANEL_NODES, _PANEL_WEIGHTS = (part / 2 for part in np.polynomial.legendre.leggauss(4))
_PANEL_NODES += 0.5
_KINK_ERROR = 0.005  # of four-point Gauss, over (jump in slope × length²)
_JUMP_ERROR = 0.2  # the same, over (jump × length)
_LONGEST_PANEL_RAD = 0.9
_LAYER_KINK_PER_KM = 1 / 400  # between layers, the slope of log density jumps by about a tenth of 1/(40 km)
_SPLINE_KINK_PER_KM = 1 / 10000  # stands for the jumps in curvature of the table of NRLMSISE-00
_LARGEST_CLIMB = 0.12  # of the height, in one panel: its length comes from the density at its start
_STEEPEST_CURVE_KM_S2 = 0.005  # half the most that a bound orbit's climb can gain in a second
_SHORTEST_LAYER_PANEL_S = 0.2  # where the layers ask for less, their error is a negligible share of the drag
_SHORTEST_SAMPLE_S = 1e-3
_SUN_WIDTH_RAD = 0.0093
_PENUMBRA_ERROR = 0.3  # of the trapezoid rule, over (step^2.5 / (time to cross)^1.5)


@generic
def renew_drag(setting: Setting, segment: Segment, tolerance_km_s: float) -> float:
    """Project the drag on the nodes, and return the speed that it takes from a lane at most."""
    memory, rule, count = segment.memory, setting.rule, len(setting.rule.points)
    clear(memory, SHARE, count)
    left_s = total_s = abs(segment.span_s)
    point, pace = 0, 0.0
    while left_s > 0.0:
        begun, (cell, free_s) = 1.0 - left_s / total_s, _cell(segment, total_s - left_s)
        free_s = min(free_s, left_s)
        length_s = free_s / math.ceil(free_s * pace) if pace else 0.0  # the first panel only finds the pace
        left_s -= length_s
        for k in range(0 if pace else 3, 4):
            fraction = begun + _PANEL_NODES[k] * length_s / total_s
            point, position, pole, sun_km = _sample(setting, segment, point, fraction)
            time_s = segment.start_s + fraction * segment.span_s
            density, inside, height = air_at(setting.forces, time_s, pole, sun_km, position)
            thickness_per_m = (
                load(memory, CD) * setting.forces.drag_area_m2_kg * _area(segment, fraction) * density
            )
            if len(segment.noise):
                thickness_per_m *= load(segment.noise, 4 * cell)
            # Dividing by x (1 - x) here, and multiplying at the nodes, takes the ends out of the weights.
            weight = _PANEL_WEIGHTS[k] * length_s / (total_s * fraction * (1.0 - fraction) + 1e-100)
            spread(memory, SHARE, segment.weights, count, weight * inside * thickness_per_m)
        pace = _drag_pace(
            setting, segment, point, thickness_per_m, height, _PANEL_NODES[0] * length_s, tolerance_km_s
        )

    lost = filled(height, 0.0)
    for node in range(1, count - 1):
        x, weight = rule.points[node], rule.once[count - 1, node]
        thickness_per_m, pole = (
            load(memory, SHARE + node) * (x * (1.0 - x) / weight),
            pole_in(segment.skies[node]),
        )
        force, damping = drag(
            1.0, thickness_per_m, pole, get(memory, POSITION, node), get(memory, VELOCITY, node)
        )
        _replace(segment, DRAG, node, force)
        store(memory, DRAG_DIVERGENCE + node, -4.0 * damping)
        lost += weight * sqrt(dot(force, force))
    return largest(lost) * total_s


@generic
def _drag_pace(
    setting: Setting,
    segment: Segment,
    point: int,
    thickness_per_m: Number,
    height: Number,
    age_s: float,
    tolerance_km_s: float,
) -> float:
    """Return the panels a second that either stop before the next kink, or cross it within the tolerance.

    The sample lies between `point` and the next, and is `age_s` old.
    """
    memory, climb = segment.memory, filled(height, 0.0)
    for near in range(point, point + 2):
        position, velocity = get(memory, POSITION, near), get(memory, VELOCITY, near)
        per_radius = 1.0 / sqrt(dot(position, position))
        climb = maximum(climb, abs(dot(position, velocity)) * per_radius)
    speed = sqrt(dot(velocity, velocity))
    rise = climb + 0.003 * speed  # the ellipsoid rises and falls beneath the orbit too
    roughness = 500.0 * abs(thickness_per_m) * speed * speed / tolerance_km_s
    kink_per_km = _SPLINE_KINK_PER_KM if setting.forces.nrlmsise else _LAYER_KINK_PER_KM
    layers = minimum(sqrt(_KINK_ERROR * kink_per_km * roughness * rise), 1.0 / _SHORTEST_LAYER_PANEL_S)
    pace = maximum(layers, rise / (_LARGEST_CLIMB * maximum(height, 100.0)))
    if not setting.forces.nrlmsise:
        gap = abs(height - CEILING_KM) + 1e-9
        clear_s = gap / (1.2 * rise + sqrt(_STEEPEST_CURVE_KM_S2 * gap)) - age_s
        ceiling = minimum(_JUMP_ERROR * roughness, 1.0 / maximum(clear_s, 1e-9))
        pace = maximum(pace, ceiling)
    return min(1.0 / _SHORTEST_SAMPLE_S, largest(maximum(pace, speed * per_radius / _LONGEST_PANEL_RAD)))


@generic
def renew_stepped(setting: Setting, segment: Segment, tolerance_km_s: float) -> tuple[float, float]:
    """Project sunlight and noise on the nodes.

    Return the change in speed for each km that the path moves, and the largest step in the acceleration.
    """
    memory, forces, count = segment.memory, setting.forces, len(setting.rule.points)
    cr_area = load(memory, CR) * forces.srp_area_m2_kg
    light = sunlight(
        cr_area * max(_area(segment, 0.0), _area(segment, 1.0)),
        sun_in(segment.skies[0]),
        get(memory, POSITION, 0),
    )
    strongest, shaded = math.sqrt(largest(dot(light, light))), False
    if strongest > 0:
        shaded = _project_shadow(setting, segment, tolerance_km_s / strongest)
    jump_km_s2 = _project_noise(setting, segment) if len(segment.noise) else 0.0
    edges = noises = filled(cr_area, 0.0)
    for node in range(1, count - 1):
        position, velocity = get(memory, POSITION, node), get(memory, VELOCITY, node)
        share = (
            weighted_numbers(memory, STEPS, setting.rule.after[node], count)
            if shaded
            else load(memory, STEPS)
        )
        area = cr_area * _area(segment, setting.rule.points[node]) * share
        force = sunlight(area, sun_in(segment.skies[node]), position)
        if shaded:
            edges = maximum(edges, 1.0 / dot(velocity, velocity))
        if len(segment.noise):
            noise = weighted_vectors(memory, NOISE_STEPS, setting.rule.after[node], count)
            force = plus(force, rotated_back(local_axes(RTN, position, velocity), noise))
            noises = maximum(noises, dot(noise, noise) / dot(position, position))
        _replace(segment, STEPPED, node, force)
    slope = strongest * math.sqrt(largest(edges)) + abs(segment.span_s) * math.sqrt(largest(noises))
    return slope, max(jump_km_s2, strongest * shaded)


@generic
def _project_shadow(setting: Setting, segment: Segment, tolerance_s: float) -> bool:
    """Spread the steps of the sunlit share on the points. Return whether there is any after the first.

    A sample goes as far ahead as no lane can reach the penumbra, or else a short way into it.
    """
    memory, count, total_s = segment.memory, len(setting.rule.points), abs(segment.span_s)
    turn_rate = curve = filled(
        load(memory, CR), 0.0
    )  # bounds on how the limb gains on the Sun: rad/s, rad/s²
    for point in range(0, count, 3):
        position, velocity = get(memory, POSITION, point), get(memory, VELOCITY, point)
        radius = sqrt(dot(position, position))
        speed_squared = maximum(dot(velocity, velocity), setting.forces.mu_km3_s2 / radius)
        to_limb = sqrt(abs(radius * radius - EARTH_RADIUS_KM**2))
        swelling = abs(dot(position, velocity)) * EARTH_RADIUS_KM / (radius * to_limb)
        turn_rate = maximum(turn_rate, (sqrt(speed_squared) + swelling) / radius)
        curve = maximum(curve, 2.0 * speed_squared / (radius * EARTH_RADIUS_KM))
    crossing_s = _SUN_WIDTH_RAD / largest(turn_rate)
    short_s = max(crossing_s * (tolerance_s / (_PENUMBRA_ERROR * crossing_s)) ** 0.4, _SHORTEST_SAMPLE_S)

    clear(memory, STEPS, count)
    point, flown_s, step_s, shaded = 0, 0.0, 0.0, False
    share = gap = filled(curve, 0.0)
    while True:
        point, position, _, sun_km = _sample(setting, segment, point, flown_s / total_s)
        share_before, gap_before = share, gap
        share, gap = lighting(sun_km, position)
        if anywhere(abs(share - share_before) > 0.0):
            interpolation_weights(setting.rule, (flown_s - 0.5 * step_s) / total_s, segment.weights)
            spread(memory, STEPS, segment.weights, count, share - share_before)
            shaded = step_s > 0.0
        if flown_s == total_s:
            return shaded
        ahead, closing = maximum(gap, 1e-30), 1.1 * turn_rate
        pace = closing / ahead
        if step_s > 0.0:  # in sunlight the gap is smooth, so its slope tells more
            closing = maximum((gap_before - gap) / step_s + 0.5 * curve * step_s, 0.0)
            smooth = (closing + sqrt(closing * closing + 2.0 * curve * ahead)) / (2.0 * ahead)
            pace = where(share > 0.0, minimum(pace, smooth), pace)
        step_s = max(short_s, 1.0 / largest(pace))
        step_s, flown_s = (
            (step_s, flown_s + step_s) if flown_s + step_s < total_s else (total_s - flown_s, total_s)
        )


@generic
def _project_noise(setting: Setting, segment: Segment) -> float:
    """Spread the steps of the acceleration's noise on the points, and return the largest after the first."""
    memory, count, flown_s = segment.memory, len(setting.rule.points), 0.0
    clear(memory, NOISE_STEPS, 3 * count)
    before, squared = get(memory, NOISE_STEPS, 0), 0.0
    while flown_s < abs(segment.span_s):
        cell, free_s = _cell(segment, flown_s)
        noise = get(segment.noise, 4 * cell + 1, 0)
        interpolation_weights(setting.rule, flown_s / abs(segment.span_s), segment.weights)
        for point in range(count):
            steps = plus_times(get(memory, NOISE_STEPS, point), segment.weights[point], minus(noise, before))
            put(memory, NOISE_STEPS, point, steps)
        if flown_s > 0.0:
            squared = max(squared, largest(dot(minus(noise, before), minus(noise, before))))
        before, flown_s = noise, flown_s + free_s
    return math.sqrt(squared)


@generic
def _cell(segment: Segment, flown_s: float) -> tuple[int, float]:
    """Return the cell of noise that holds the time just after `flown_s`, and how long it lasts from there."""
    last, since_epoch_s = len(segment.noise) // 4 - 1, abs(segment.start_s) + flown_s
    cell = min(int((since_epoch_s + 1e-6) / segment.cell_s), last) if last > 0 else 0
    return cell, (cell + 1) * segment.cell_s - since_epoch_s if cell < last else np.inf


@generic
def _sample(
    setting: Setting, segment: Segment, point: int, fraction: float
) -> tuple[int, Vector, Vector, Vector]:
    """Return the point before `fraction`, which is `point` or a later one, the position, pole and Sun."""
    points = setting.rule.points
    while point < len(points) - 2 and points[point + 1] < fraction:
        point += 1
    later = (fraction - points[point]) / (points[point + 1] - points[point])
    early, late = segment.skies[point], segment.skies[point + 1]
    pole = plus_times(times(1.0 - later, pole_in(early)), later, pole_in(late))
    sun_km = plus_times(times(1.0 - later, sun_in(early)), later, sun_in(late))
    interpolation_weights(setting.rule, fraction, segment.weights)
    return point, weighted_vectors(segment.memory, POSITION, segment.weights, len(points)), pole, sun_km


@generic
def _area(segment: Segment, fraction: float) -> float:
    log_area = segment.log_area + segment.log_area_per_s * fraction * segment.span_s
    return math.exp(log_area) if log_area else 1.0


@generic
def _replace(segment: Segment, block: int, node: int, force: Vector) -> None:
    memory = segment.memory
    put(memory, TOTAL, node, plus(get(memory, TOTAL, node), minus(force, get(memory, block, node))))
    put(memory, block, node, force)
