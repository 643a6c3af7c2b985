"""The `amplitudes` and `observables` costs: measurements propose states, and their residuals pick one."""
