"""Convert a file into points, weights and groups.

`_file` reads any format into a `PointTable`. `_options` finds the columns that the user names, and
`_choose` the coordinates if there are none. `_whole_points` splits a column of whole points, and
`_places` decides between the globe and the plane. `_values` converts the cells. `_read` calls them
in that order.
"""
