"""A stand-in for the ground and the instrument."""
