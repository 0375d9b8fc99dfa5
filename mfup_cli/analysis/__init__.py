"""What is learnt from propagations: comparisons and collision probabilities."""
