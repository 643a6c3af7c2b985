"""Run folders, checkpoints, sweeps and fitting."""
