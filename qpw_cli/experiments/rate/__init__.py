"""Table 5 and Figure 4: the rate of convergence, and the theorem on it."""
