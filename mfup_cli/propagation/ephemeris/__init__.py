"""One trajectory with a covariance at every point, for the cost of a few trajectories."""
