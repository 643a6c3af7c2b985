"""The basic reproduction number.

`next_generation` computes it for one choice of the infected, at their disease-free state. `alternatives`
makes that choice, and the others that are sound, such as each strain by itself. `formula` writes it in the
model's parameters.

`caveats` gathers what a run may follow instead: R0 at the start; that of rates that repeat, from `periodic`;
and the range of other rates that change, from `over_time`.
"""
