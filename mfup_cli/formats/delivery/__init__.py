"""Ephemerides that mfup writes: OEM, OCM and CSV."""
