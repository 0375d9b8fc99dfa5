# A geostationary satellite at 30° east, drifting freely under uncertain radiation pressure.
epoch: 2024-03-01T00:00:00Z
duration: 7 days

state:
  frame: itrf  # Earth-fixed, where the satellite stands still
  position_km: [36515.2, 21082.1, 0]
  velocity_km_s: [0, 0, 0]

uncertainty:
  frame: rtn  # radial, along-track, cross-track
  sigma_position_km: [0.1, 1, 0.3]
  sigma_velocity_m_s: [0.07, 0.01, 0.02]
  sigma_cr_percent: 10

spacecraft: {mass_kg: 3000, area_m2: 60, cr: 1.3}

element_set: alternate-mean  # follows the curve of the orbit, so that few kernels are needed

tolerance:
  divergence: 0.01  # from the true density, in nats
  position_m: 1  # root-mean-square error of the final position
