"""Convert a file or a table into points, weights and groups.

`formats` opens any source as a `PointTable`. Then `guess` decides which columns are what, `_read`
converts those columns to numbers, and `_checks` looks at the numbers. `_load` calls them in that
order, and `_sites` reads further places in the terms of points that were loaded before.
"""
