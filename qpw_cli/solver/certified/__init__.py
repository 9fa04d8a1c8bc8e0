"""The certified method, which proves its result: the choice of a path, and the closed forms."""
