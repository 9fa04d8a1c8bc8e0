"""Open a file of any format, or a table from Python, as a `PointTable`."""
