"""Read the bytes of a file into a table of typed columns. Nothing here is specific to finance."""
