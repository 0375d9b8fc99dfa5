# A sun-synchronous satellite (made up) from its TLE, which gives the epoch, the state and, by B*, the drag.
duration: 1 day

state:
  tle: |
    EXAMPLESAT 1
    1 99901U 24999A   24228.25000000  .00004000  00000+0  20000-3 0  9994
    2 99901  97.5000 300.0000 0012000  90.0000 270.0000 15.15000000 10008
  # For a file of TLEs or OMMs, write `file: catalogue.tle` instead, and `object_id: 99901` to pick one.

# A TLE has no covariance. These sigmas are only an example: put in your own.
uncertainty:
  frame: rtn  # radial, along-track, cross-track
  sigma_position_km: [0.1, 0.5, 0.1]
  sigma_velocity_m_s: [0.5, 0.1, 0.1]
  sigma_cd_percent: 20  # stands for the uncertain air density too

element_set: alternate-mean  # follows the curve of the orbit, so that few kernels are needed
