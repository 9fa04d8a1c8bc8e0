"""Choose k of n candidate sites, with a proof. This is the p-median problem.

cᵢⱼ is the cost of serving point i from candidate j, or from a fixed site if that is less. Swaps
find a good choice, Lagrangian relaxation bounds the least cost from below, and branching closes the
gap between the two. `_branching.py` has the steps in order.
"""
