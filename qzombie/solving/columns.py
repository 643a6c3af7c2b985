"""A scenario's `[output] columns`, which may be parameters beside the compartments."""

import dataclasses
import math

import numpy as np

from qzombie.common.arrays import Array
from qzombie.models.instants import at_an_instant
from qzombie.models.scenario import Scenario
from qzombie.results.solution import Solution


def derived_columns(scenario: Scenario, solution: Solution) -> dict[str, Array]:
    """The parameters among the columns. Like the state, a row at a phase's start is from just before it."""
    from qzombie.fractional.segments import SAME_TIME

    names = [name for name in scenario.columns if name not in scenario.names]
    if not names:
        return {}
    t = solution.t
    order = math.nan if isinstance(solution.order, tuple) else solution.order
    table = np.empty((len(t), len(names)))
    instant = SAME_TIME * min(scenario.step, scenario.end)
    # Each phase fills all the rows after its start, and the next overwrites those that are its own.
    for start, model in [(-math.inf, scenario.model_before_phases()), *scenario.models()]:
        rows = t > start + instant
        nodes = at_an_instant(model.structure, tuple(map(model.structure.node, names)))
        table[rows] = model.rates(order, instant).program(nodes)(t[rows], solution.y[rows])
    return dict(zip(names, table.T, strict=True))


def in_columns(scenario: Scenario, solution: Solution) -> Solution:
    """With the scenario's columns in the place of its compartments, to be written out."""
    if not scenario.columns:
        return solution
    known = dict(zip(solution.names, solution.y.T, strict=True)) | derived_columns(scenario, solution)
    table = np.column_stack([known[name] for name in scenario.columns])
    return dataclasses.replace(solution, y=table, names=scenario.columns)
