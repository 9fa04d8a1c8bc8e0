"""Algorithm 1 on eight windows at a time, for the tables."""
