"""Fast paths for common shapes of input. The general solver takes what they cannot prove."""
