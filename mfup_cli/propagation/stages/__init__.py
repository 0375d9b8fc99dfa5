"""The stages that the two methods are made of. Each takes what it needs and returns a value."""
