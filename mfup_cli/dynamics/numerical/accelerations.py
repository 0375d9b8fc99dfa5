"""The forces summed: gravity, which is smooth, and the surface forces, which have kinks."""

from typing import NamedTuple

from mfup_cli.dynamics.force_model import ForceModel
from mfup_cli.dynamics.forces.atmosphere import CEILING_KM, density_kg_m3, density_table, drag, height_km
from mfup_cli.dynamics.forces.gravity import (
    MOON_MU_KM3_S2,
    SUN_MU_KM3_S2,
    harmonic_table,
    harmonics,
    point_mass,
    third_body,
)
from mfup_cli.dynamics.forces.radiation import lighting, sunlight
from mfup_cli.dynamics.forces.relativity import schwarzschild
from mfup_cli.dynamics.forces.tides import core_resonance, solid_tide
from mfup_cli.dynamics.nrlmsise.table import NO_AIR, AirTable, nrlmsise_kg_m3
from mfup_cli.dynamics.numerical.sky import Sky
from mfup_cli.numerics.arrays import Floats
from mfup_cli.numerics.functions import Number, Numbers, filled, plain, where
from mfup_cli.numerics.jit import generic
from mfup_cli.numerics.vectors import Vector, plus, plus_times, rotated, rotated_back, times


class Forces(NamedTuple):
    """A ForceModel as compiled code takes it."""

    mu_km3_s2: float
    degree: int
    sun: bool
    moon: bool
    tides: bool
    relativity: bool
    drag_area_m2_kg: float
    srp_area_m2_kg: float
    harmonics: Floats
    densities: Floats
    nrlmsise: bool  # or else Harris-Priester
    air: AirTable | Numbers


class Surface(NamedTuple):
    """The surface forces at a point, and what tells how near their next kink is."""

    acceleration: Vector
    damping_per_s: Number  # drag over airspeed; zero above the ceiling
    uncut_drag: Vector  # as if there were no ceiling
    height_km: Number
    unshaded_sunlight: Vector
    shadow_clearance_rad: Number


def forces_of(model: ForceModel, air: AirTable | Numbers = NO_AIR) -> Forces:
    """`air` is needed where the model has space weather."""
    return Forces(
        float(model.mu_km3_s2),
        int(model.gravity_degree),
        bool(model.sun),
        bool(model.moon),
        bool(model.tides),
        bool(model.relativity),
        float(model.drag_area_m2_kg),
        float(model.srp_area_m2_kg),
        harmonic_table(model.gravity_degree, model.gravity_order),
        density_table(),
        model.weather is not None,
        air,
    )


@generic
def gravity(forces: Forces, degree: int, sky: Sky, position_km: Vector, velocity_km_s: Vector) -> Vector:
    total = point_mass(-forces.mu_km3_s2, position_km)
    if forces.sun:
        total = plus(total, third_body(SUN_MU_KM3_S2, sky.sun_km, position_km))
    if forces.moon:
        total = plus(total, third_body(MOON_MU_KM3_S2, sky.moon_km, position_km))
    if forces.tides:
        total = plus(total, solid_tide(SUN_MU_KM3_S2, sky.sun_km, position_km))
        total = plus(total, solid_tide(MOON_MU_KM3_S2, sky.moon_km, position_km))
        total = plus(total, core_resonance(position_km))
    if forces.relativity:
        total = plus(total, schwarzschild(forces.mu_km3_s2, position_km, velocity_km_s))
    if degree >= 2:
        field = harmonics(forces.harmonics, degree, rotated(sky.gcrf_to_itrf, position_km))
        total = plus(total, rotated_back(sky.gcrf_to_itrf, field))
    return total


@generic
def surface_forces(
    forces: Forces,
    cd: Number,
    cr: Number,
    time_s: Number,
    pole: Vector,
    sun_km: Vector,
    position: Vector,
    velocity: Vector,
) -> Surface:
    """Return drag and radiation pressure `time_s` after the epoch."""
    zero = filled(position[0], 0.0)
    total = uncut = unshaded = (zero, zero, zero)
    damping = height = clearance = zero
    if forces.drag_area_m2_kg > 0:
        height = height_km(pole, position)
        if forces.nrlmsise:
            density, inside = nrlmsise_kg_m3(forces.air, time_s, pole, position, height), filled(height, 1.0)
        else:
            density = density_kg_m3(forces.densities, pole, sun_km, position, height)
            inside = where(height > CEILING_KM, 0.0, 1.0)
        uncut, damping = drag(cd * forces.drag_area_m2_kg, density, pole, position, velocity)
        total, damping = times(inside, uncut), inside * damping
    if forces.srp_area_m2_kg > 0:
        unshaded = sunlight(cr * forces.srp_area_m2_kg, sun_km, position)
        # The penumbra is seconds wide: a series taken inside it would not hold for a whole kernel.
        share, clearance = lighting(sun_km, (plain(position[0]), plain(position[1]), plain(position[2])))
        total = plus_times(total, share, unshaded)
    return Surface(total, damping, uncut, height, unshaded, clearance)
