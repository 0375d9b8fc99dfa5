# A low, equatorial orbit with drag, uncertain only within its plane.
# The settings are those of Fossà et al., "Multifidelity Orbit Uncertainty Propagation using Taylor
# Polynomials". With `--set loads=null` the splitting follows an accuracy tolerance instead.
regime: leo
epoch: 2021-01-01T00:00:00Z  # UTC
duration: 2 periods

state:  # in GCRF
  keplerian: {a_km: 6678, e: 0.01, i_deg: 0, raan_deg: 0, argp_deg: 0, mean_anomaly_deg: 0}

uncertainty:  # standard deviations along x, y and z
  sigma_position_km: [1.3, 0.5, 0]
  sigma_velocity_m_s: [2.5, 5, 0]

spacecraft: {mass_kg: 500, area_m2: 1, cd: 2, cr: 1.5}

forces:
  mu_km3_s2: 398600.4355
  gravity_degree: 8  # and the same order
  sun: true
  moon: true
  srp: true  # solar radiation pressure
  drag: harris-priester

element_set: cartesian  # alternate-mean needs far fewer kernels

loads:  # the paper's splitting
  # A kernel splits while its nonlinearity index is above eps_nu. Left out, that is the paper's
  # value for the regime and the element set: 0.025 here.
  alpha_min: 1e-8  # a lighter kernel is not split
  n_max: 20  # nor one that has been split this often
  confidence: 3  # the index is taken over this many standard deviations
  library: paper  # three kernels a split; or a file from `mfup build-library`
