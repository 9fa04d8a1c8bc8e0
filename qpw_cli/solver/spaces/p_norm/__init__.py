"""Minimise Σ ξᵢ ‖y − xᵢ‖ₚ^q. "The p-norms" in docs/method.md has the mathematics."""
