"""Strategies as generators: what they see, the loop that runs them, and the built-in ones."""
