"""Time, frames, element sets, Sun and Moon."""
