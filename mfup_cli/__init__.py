"""Multifidelity orbit uncertainty propagation."""
