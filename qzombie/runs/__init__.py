"""Output folders, checkpoints, workers and dry runs.

`runner` solves a scenario's orders into a run's `folder`, with `checkpoints` and `trails`. `outputs` guards
any command's folder, and `recognition` tells qzombie's files from the user's. `rehearsal` prices a run on a
device, and `resources` sizes its circuits.
"""
