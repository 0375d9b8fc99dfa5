"""From a scenario to its distribution: the two methods, and Monte Carlo."""
