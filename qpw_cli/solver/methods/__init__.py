"""Methods as generators in plain NumPy, and the loop that drives them."""
