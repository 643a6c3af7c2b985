"""Models, scenarios and the catalogue.

From a file to a `Scenario`:

- `loading` finds a TOML file or an entry of `catalogue/`, and merges it with its bases. `sbml` gives the same
  tables from an SBML file.
- `declarations` reads [strata] and [grid] into the `strata`, and `members` gives a value to each member of a
  family. `sources` reads the values that are in data files, and `series` holds those that vary in time.
- `scenario` holds the `model` with its initial values, phases, `events` and solver `settings`. `quantities`
  names the numbers in it that a fit or a sensitivity analysis may vary, and `naming` sums up many
  members' names for a message.

From a model to numbers:

- `structure` makes one graph of all the expressions, which `unrolling` writes out for each stratum.
  `jacobian` finds the sparsity pattern of its derivatives.
- `rates` evaluates f(t, x) and the Jacobian.
- `switches` finds the times at which the rates jump, and `breakpoints` those near which they change fast.
- `instants` decides a switch in time at the very time of an event or a report.
- `conditions` replaces the conditions on the state by constants.
"""
