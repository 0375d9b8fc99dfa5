# Where will a small satellite 450 km high really be in three days? The air decides that, not its known state.
world: real  # NRLMSISE-00, tides and relativity, with the errors that these models have against real satellites
epoch: 2024-03-01T00:00:00Z  # the installed table has the observed space weather of these days
duration: 3 days

state:
  keplerian: {a_km: 6828, e: 0.001, i_deg: 97.2, raan_deg: 70, argp_deg: 90, mean_anomaly_deg: 0}

uncertainty:
  frame: rtn  # radial, along-track, cross-track
  sigma_position_km: [0.005, 0.02, 0.01]
  sigma_velocity_m_s: [0.02, 0.005, 0.01]

spacecraft: {mass_kg: 150, area_m2: 1.2}

# The world only sets defaults, and a key wins over them:
# noise: {density_percent: 25, density_half_life: 1 day}
# space_weather: {f107: 200, ap: 50}  # what a lasting storm would do

# A planned burn, with the errors of its execution:
# manoeuvres:
#   - {at: 1 day, delta_v_m_s: [0, 0.05, 0], sigma_magnitude_percent: 2, sigma_pointing_deg: 1}
