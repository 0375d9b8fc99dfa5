"""Physical constants that more than one model uses."""

DAY_S = 86400.0
EARTH_MU_KM3_S2 = 398600.4415  # EGM2008
EARTH_J2 = 1.0826261738522e-3  # EGM2008
EARTH_RADIUS_KM = 6378.137  # WGS84
EARTH_FLATTENING = 1 / 298.257223563  # WGS84
EARTH_ROTATION_RAD_S = 7.292115146706979e-5  # rate of the Earth rotation angle, IERS Conventions (2010)
REENTRY_HEIGHT_KM = 100.0
BSTAR_PER_M2_KG = 0.5 * 0.15696615  # B* in 1/Earth radii, for Cd·A/m = 1 m²/kg
