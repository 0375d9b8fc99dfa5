"""The accelerations of the numerical model, in km/s². Each is written once, for every kind of number."""
