"""The numerical model: the forces integrated on lanes of trajectories, or on polynomials."""
