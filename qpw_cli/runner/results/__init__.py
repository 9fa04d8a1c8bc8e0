"""Write a results folder and its manifest, so that a failed run loses nothing."""
