"""SBML files as the tables of a scenario.

`convert.read_sbml` takes a file through three stages:

1. `document` checks the XML, drops its drawings, and has libsbml parse it.
2. `reading` copies libsbml's model into the plain data of `network`. `mathml` turns its mathematics into the
   trees of `formulas`.
3. `tables` rewrites the network, step by step, into what a scenario can say. For the events' times it asks
   `schedule`, which solves each trigger with `triggers`.

The format is that of Hucka et al. (2019), "The Systems Biology Markup Language (SBML): Language Specification
for Level 3 Version 2 Core Release 2", and of the earlier levels.
"""
