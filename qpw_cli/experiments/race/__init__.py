"""Methods against each other on the same problems."""
