"""A result against where the object really was."""
