"""mfup and its peers, side by side in one run. Run `python -m benchmarks`."""
