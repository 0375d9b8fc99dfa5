"""Ephemerides: tables of one object's states in time. `reading.read_ephemerides` opens any of them."""
