"""What the formulations share that solve one time step, or one block of them, after another.

`formulation` marches in time, in `blocks`. `solver` is the base of the step solvers, and `tolerance` says
when a step is solved. `difficulty` watches its linear systems, for the report.
"""
