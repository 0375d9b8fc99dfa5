# A satellite 700 km high that meets debris.yaml after 36 hours, and burns half a day before that to avoid it.
#   mfup conjunction satellite.yaml debris.yaml --hbr-m 10 --set manoeuvres=none
#   mfup conjunction satellite.yaml debris.yaml --hbr-m 10
world: real
epoch: 2024-03-01T00:00:00Z
duration: 37 h

state:
  keplerian: {a_km: 7078, e: 0.001, i_deg: 98.2, raan_deg: 70, argp_deg: 90, mean_anomaly_deg: 0}

uncertainty:
  frame: rtn
  sigma_position_km: [0.002, 0.005, 0.003]
  sigma_velocity_m_s: [0.005, 0.001, 0.003]
  sigma_cd_percent: 10
  sigma_cr_percent: 10

spacecraft: {mass_kg: 800, area_m2: 6}
forces: {gravity_degree: 24}
noise: {density_percent: 20, density_half_life: 12 h, acceleration_psd_m2_s3: [1e-11, 1e-13, 1e-10]}

manoeuvres:
  - at: 2024-03-02T00:00:00Z
    delta_v_m_s: [0, 0.06, 0]  # radial, along-track, cross-track
    sigma_magnitude_percent: 5
    sigma_pointing_deg: 1
