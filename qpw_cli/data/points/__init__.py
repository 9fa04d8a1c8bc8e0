"""Convert a file into points, weights and groups.

`_file` reads any format into a `PointTable`. `_choose` finds the columns that are coordinates, and
`_whole_points` splits one that holds whole points. `_places` and `_rotations` know those two
spaces. `_read` calls them in that order.
"""
