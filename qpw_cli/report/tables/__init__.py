"""Lay rows out as a table, and write it for a terminal, Markdown or LaTeX."""
