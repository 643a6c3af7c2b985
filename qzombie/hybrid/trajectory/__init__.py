"""The `trajectory` cost: one circuit holds every compartment at every time, and its angles are the solution.

`formulation` checks the parts, and `registers` gives the circuit for each number of points. `decoding` takes
measured probabilities to values, and `loss` takes those to the scheme's residual. A `stage` measures both on
one mesh. `staging` sets the defaults and the stages, by `continuation` or from an `earlier` run, and `run`
goes through them. The `search` of a stage is `levenberg_marquardt`, or any other optimizer through
`objective`. `budget` shares out a limit on shots, and `verdict` judges the final readout.

Only angles and a few numbers for each compartment pass from one round to the next, and no classical solution
sets any of them. The result is one fresh measurement of the last angles.
"""
