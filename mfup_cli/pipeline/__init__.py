"""From a scenario to a result: propagate, correct, check, Monte Carlo, compare."""
