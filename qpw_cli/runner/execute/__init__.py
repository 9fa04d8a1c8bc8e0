"""Compute a grid's cells as jobs, on threads or a cluster, and save each as it finishes."""
