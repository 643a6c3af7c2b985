"""The `overlaps` cost: circuits measure the residual of a linear system whose solution is the correction."""
