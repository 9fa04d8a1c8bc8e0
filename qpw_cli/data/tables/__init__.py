"""Bytes turned into a table of typed columns. This knows nothing of finance."""
