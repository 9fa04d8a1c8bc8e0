"""Look at a market that was read, and return findings."""
