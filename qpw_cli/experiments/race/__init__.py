"""Benchmark several methods on the same problems. docs/race.md has the rules."""
