"""Table 6: the portfolio strategy, its figures, and the comparison of values of q."""
