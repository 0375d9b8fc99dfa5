"""One segment of a flight, solved by collocation with two levels of force.

The central pull, J2 and the thrust are cheap, and are evaluated in every sweep. The other forces are kept at
the nodes from sweep to sweep, and are evaluated again only if the path has since moved too far for them.
The idea is that of Bradley, Jones, Beylkin, Sandberg and Axelrad (2014), Celest. Mech. Dyn. Astr. 119.
"""

import math

import numpy as np

from mfup_cli.astro.constants import EARTH_RADIUS_KM
from mfup_cli.dynamics.forces.atmosphere import CEILING_KM
from mfup_cli.dynamics.nrlmsise.grid import TOP_KM
from mfup_cli.dynamics.numerical.accuracy import GRADIENT, level_at
from mfup_cli.dynamics.numerical.memory import (
    DISTANT,
    DRAG,
    DRAG_DIVERGENCE,
    FIELD,
    MOST_POINTS,
    POSITION,
    STEPPED,
    TOTAL,
    VELOCITY,
    clear,
    get,
)
from mfup_cli.dynamics.numerical.setting import Segment, Setting
from mfup_cli.dynamics.numerical.sky import fill_sky
from mfup_cli.dynamics.numerical.surface import renew_drag, renew_stepped
from mfup_cli.dynamics.numerical.sweeps import DRAFT, KEPT, WHOLE, sketch, sweep
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.lanes import largest
from mfup_cli.numerics.vectors import dot, minus, plus, plus_times, times

_MOST_SWEEPS = 30
_SWEEP_GAIN = 0.1  # what a sweep leaves of the error, over the square of the widest angle between nodes
_SCALE_LENGTH_KM = 150.0  # of the air, along a move of the path: most of one is level
_DRAFT_DRAG = 1e3  # how much coarser the drag may be that only finds the path
_STEP_RIPPLE = 0.02  # of the path, over (step in the acceleration × the nodes' spacing²)
_FIELD_FEEDBACK = 0.1  # the share of a gradient's error that outlasts its own oscillation
_DRAFT_ERROR = 3e-5  # of the path, over its radius, at which the draft is worth making
_DRAG_GAIN = 0.02  # what a new projection of the drag may leave of the last one's error


@generic
def solve(setting: Setting, segment: Segment) -> tuple[bool, float]:
    """Try to fill the segment's points. Return whether that is done, and the segment's strain.

    The strain is its length over the longest that would do.
    """
    forces, tolerances, memory, points = (
        setting.forces,
        setting.tolerances,
        segment.memory,
        setting.rule.points,
    )
    clear(memory, DRAG_DIVERGENCE, 2 * MOST_POINTS)
    fill_sky(setting.sky, segment.start_s, segment.skies[0])
    strain, lowest_km, widest_rad = sketch(setting, segment)
    if not strain <= 1.0:
        return False, strain
    for point in range(1, len(points)):
        fill_sky(setting.sky, segment.start_s + points[point] * segment.span_s, segment.skies[point])
    for block in (DISTANT, FIELD, DRAG, STEPPED):
        clear(memory, block, 3 * len(points))

    turn_rate, total_s = math.sqrt(forces.mu_km3_s2 / lowest_km) / lowest_km, abs(segment.span_s)
    scatter_km_s, gain = tolerances.scatter_km * turn_rate, _SWEEP_GAIN * widest_rad**2
    if segment.thrusting:  # its axes turn with the velocity, on which the later nodes act more
        gain += 0.2 * total_s / len(points) * _fastest_turn(setting, segment)
    ceiling_km = TOP_KM if forces.nrlmsise else CEILING_KM
    has_drag = forces.drag_area_m2_kg > 0 and lowest_km < 1.02 * (EARTH_RADIUS_KM + ceiling_km)
    has_steps = forces.srp_area_m2_kg > 0 or len(segment.noise) > 0

    # For each kept force: the km/s by which it errs for each km that the path moves, and how far it has.
    field_slope = _FIELD_FEEDBACK * setting.demands[level_at(lowest_km), GRADIENT] * turn_rate
    drag_slope = step_slope = 0.0
    field_km = drag_km = step_km = unsettled_km = np.inf
    drafted = False
    for _ in range(_MOST_SWEEPS):
        draft = not drafted and unsettled_km < _DRAFT_ERROR * lowest_km
        settled = drafted and unsettled_km * max(field_slope, drag_slope, step_slope) < scatter_km_s
        field_stale = not field_km * field_slope < scatter_km_s
        drag_stale = has_drag and not drag_km * drag_slope < scatter_km_s
        steps_stale = has_steps and not step_km * step_slope < scatter_km_s
        if (
            not (field_stale or drag_stale or steps_stale)
            and unsettled_km < 2.0 * tolerances.bias * lowest_km
        ):
            strain = max(strain, math.sqrt(drag_slope * total_s / _DRAG_GAIN))
            tail = _tail_strain(setting, segment)
            return tail <= 1.0, max(strain, tail)

        gravity = DRAFT if draft else WHOLE if settled and field_stale else KEPT
        with_velocity = gravity != KEPT or segment.thrusting
        if settled and steps_stale:
            (step_slope, jump_km_s2), step_km = renew_stepped(setting, segment, scatter_km_s), 0.0
            if segment.dense:
                ripple_km = _STEP_RIPPLE * jump_km_s2 * (total_s / len(points)) ** 2
                strain = max(strain, math.sqrt(ripple_km / tolerances.ripple_km))
                if strain > 1.0:
                    return False, strain
        if drag_stale and (draft or (settled and gravity == KEPT)):
            lost_km_s = renew_drag(setting, segment, scatter_km_s * (_DRAFT_DRAG if draft else 1.0))
            drag_slope = lost_km_s * (1.0 / _SCALE_LENGTH_KM + 2.0 / (lowest_km * turn_rate * total_s))
            drag_km, with_velocity = np.inf if draft else 0.0, True
            if (
                drag_slope * total_s > 2.5 * _DRAG_GAIN
            ):  # the air changes the path too much for this iteration
                return False, math.sqrt(drag_slope * total_s / _DRAG_GAIN)
        moved_km = sweep(setting, segment, gravity, with_velocity)
        if not moved_km < lowest_km:
            break
        if draft:
            drafted, field_slope = (
                True,
                field_slope + _FIELD_FEEDBACK * _distant_gradient(setting, segment) * total_s,
            )
        field_km = 0.0 if gravity == WHOLE else field_km + moved_km
        drag_km, step_km, unsettled_km = drag_km + moved_km, step_km + moved_km, gain * moved_km
    return False, 2.0


@generic
def _fastest_turn(setting: Setting, segment: Segment) -> float:
    """Return the rate in rad/s at which the thrust can turn the velocity."""
    fastest = 0.0
    for point in range(len(setting.rule.points)):
        velocity = get(segment.memory, VELOCITY, point)
        fastest = max(
            fastest, largest(dot(segment.thrust_km_s2, segment.thrust_km_s2) / dot(velocity, velocity))
        )
    return math.sqrt(fastest)


@generic
def _distant_gradient(setting: Setting, segment: Segment) -> float:
    """Return about the gradient of the Sun's and the Moon's pull, in 1/s²."""
    steepest = 0.0
    for node in range(1, len(setting.rule.points) - 1, 4):
        pull, position = get(segment.memory, DISTANT, node), get(segment.memory, POSITION, node)
        steepest = max(steepest, largest(dot(pull, pull) / dot(position, position)))
    return math.sqrt(steepest)


@generic
def _tail_strain(setting: Setting, segment: Segment) -> float:
    """Return the strain that shows in the highest Legendre terms of the smooth forces."""
    memory, tail, nodes = segment.memory, setting.rule.tail, len(setting.rule.points) - 2
    even = odd = times(0.0, get(memory, POSITION, 0))
    for node in range(1, nodes + 1):
        rough = plus(get(memory, FIELD, node), plus(get(memory, DRAG, node), get(memory, STEPPED, node)))
        smooth = minus(get(memory, TOTAL, node), rough)
        even, odd = plus_times(even, tail[0, node], smooth), plus_times(odd, tail[1, node], smooth)
    ripple_km = math.sqrt(largest(dot(even, even) + dot(odd, odd))) * (0.5 * segment.span_s / nodes) ** 2
    return (ripple_km / setting.tolerances.ripple_km) ** (1.5 / nodes)
