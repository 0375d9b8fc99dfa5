# A CCSDS orbit parameter message gives the epoch, the state, its covariance and the spacecraft.
# It also runs with no scenario: mfup propagate example.opm --set duration=12h
duration: 12 h
every: 3 h  # also keep results along the way

state:
  file: example.opm  # relative to this file

# A key here wins over the message:
# spacecraft: {mass_kg: 1100}
