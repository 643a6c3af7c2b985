"""`Solution`, its statistics and its own plot.

A `solution` holds the values, their `statistics`, and after a variational run its `trail`. `comparison`
defines the errors, and `peaks` the highest values. `families` and `breakdowns` look inside
strata, and `compartments`, `strata` and `maps` draw them, in the style of `plotting`.
"""
