"""How an orbit moves: SGP4, the secular model and the numerical model."""
