"""The NRLMSISE-00 atmosphere (Picone, Hedin, Drob and Aikin, 2002), as a smooth table.

The model itself is too slow and too rough to integrate. `grid` says how its log density is represented,
`blocks` fits that to pymsis, and `table` looks it up.
"""
