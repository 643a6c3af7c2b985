"""SBML files as the tables of a scenario.

`document` guards and parses the file, and `reading` makes a `System` of it, with `mathml` for its `formulas`.
`tables` then rewrites that in steps: `amounts`, `starts`, `schedule` with `triggers`, `timeline`, `kinetics`.
"""
