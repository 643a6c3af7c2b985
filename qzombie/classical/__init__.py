"""The classical solvers. Each takes a `fractional.problem.Problem`, and fills a `Record`.

- `adaptive/` is the reference for all other methods: Radau collocation with step-size control, on the tables
  of `radau`.
- `newton` has the `implicit` method: Newton's method on the very step equations that the hybrid solver gets.
- `ode` is a second opinion at order 1, from SciPy.
- `explicit` (`pece` and `euler`), `toufik_atangana` and `hatm` are the papers' methods, as published.

`troughs` tells `adaptive` and `ode` when a compartment that has fallen very low must still be resolved, and
`switching` takes them across a threshold on the state.
`linear` has the dense LU factorization that compiled code uses.
"""
