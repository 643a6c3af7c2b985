"""Output folders, checkpoints, workers and dry runs."""
