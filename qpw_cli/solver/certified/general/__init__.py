"""The general certified solver: Newton's method, for any input."""
