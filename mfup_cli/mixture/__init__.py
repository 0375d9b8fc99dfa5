"""Gaussian mixtures: libraries, splitting, moments, densities. Knows nothing of orbits."""
