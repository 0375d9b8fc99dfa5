# A fragment that crosses the orbit of satellite.yaml. Both objects are made up.
world: real
epoch: 2024-03-01T00:00:00Z
duration: 37 h

state:
  position_km: [2348.274862, -6080.607687, -3082.369139]
  velocity_km_s: [-6.935993373, -2.573065427, -0.159660180]

uncertainty:
  frame: rtn
  sigma_position_km: [0.005, 0.02, 0.02]
  sigma_velocity_m_s: [0.02, 0.002, 0.02]
  sigma_cd_percent: 20
  sigma_cr_percent: 20

spacecraft: {mass_kg: 2, area_m2: 0.04}
forces: {gravity_degree: 24}
noise: {density_percent: 20, density_half_life: 12 h, acceleration_psd_m2_s3: [1e-11, 1e-13, 1e-10]}
