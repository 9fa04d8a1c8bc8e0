"""Convert a table into points, weights and groups."""
