"""The plots: of runs, fits and sweeps, and those that explore a model."""
