"""The stages of `propagate`: fit, split, assemble and check."""
