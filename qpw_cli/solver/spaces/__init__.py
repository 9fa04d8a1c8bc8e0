"""Other distances than the Euclidean one, each solved by way of the certified method.

Places on the globe and rotations both become unit vectors, and `_sphere` solves for those.
`_p_norm` solves in the p-norms. docs/method.md has the mathematics of both.
"""
