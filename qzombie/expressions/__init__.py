"""Users' formulas, as data.

`tokens` cuts a text up, and `parser` reads it into a tree; `observed_forms` adds counts, summaries and
inequalities. `graph` merges trees into one graph without repeats, and differentiates it. `nodes` has helpers
for its nodes, and `interpreter` turns nodes into a program for one compiled function. `constants` evaluates
the expressions that have no variables.
"""
