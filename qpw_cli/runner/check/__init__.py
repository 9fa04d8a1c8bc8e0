"""Check a results folder: recompute it (`verify`), or compare it with another (`diff`)."""
