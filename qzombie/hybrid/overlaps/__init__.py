"""The `overlaps` cost: a variational linear solver inside a classical Newton iteration.

`solver` has the loop. In each round, `system` linearizes the step equation, `register` lays the unknowns out
on qubits, `residual` measures the cost and the correction, and `objective` offers that cost to the optimizer.
`rounds` says when a step ends. `jacobi` is the same loop with no circuit.
"""
