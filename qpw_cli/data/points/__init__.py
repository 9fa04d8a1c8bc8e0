"""A table turned into points, weights and groups."""
