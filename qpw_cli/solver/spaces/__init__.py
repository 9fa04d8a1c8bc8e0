"""One class for each way of measuring distance. `_space.py` says what a space must provide."""
