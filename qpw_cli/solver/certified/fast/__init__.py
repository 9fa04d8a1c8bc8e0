"""Fast paths for common shapes of input. What they cannot prove goes to the general solver."""
