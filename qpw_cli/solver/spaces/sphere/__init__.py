"""Minimise Σ ξᵢ θᵢ^q over unit vectors, which stand for places or for rotations.

"The globe and rotations" in docs/method.md has the mathematics.
"""
