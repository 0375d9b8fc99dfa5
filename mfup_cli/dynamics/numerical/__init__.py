"""The numerical model: the forces integrated with DOP853, on lanes of trajectories or on polynomials."""
