"""Files in and out: text, YAML, CCSDS, TLE, CSV and HDF5."""
