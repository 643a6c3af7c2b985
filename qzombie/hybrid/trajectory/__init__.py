"""The `trajectory` cost: one circuit holds every compartment at every time, and its angles are the solution.

`formulation` checks the parts, and `registers` gives the circuit for each number of points. `decoding` takes
measured probabilities to values, and `loss` takes those to the scheme's residual. `run` goes through the
stages that `continuation` sets, or starts from an `earlier` run. Each stage is searched by
`levenberg_marquardt`, or by any other optimizer through `objective`. `verdict` judges the final readout.

Only angles and a few numbers for each compartment pass from one round to the next, and no classical solution
sets any of them. The result is one fresh measurement of the last angles.
"""
