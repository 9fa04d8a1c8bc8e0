"""Decide what the user left open: the columns, their order, their system and their space."""
