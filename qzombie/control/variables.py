"""The control variables, which are the parameters that a plan chooses, and the scenario under a plan."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.expressions.parser import BUILT_IN_NAMES
from qzombie.models.scenario import Phase, Scenario
from qzombie.models.series import TimeSeries
from qzombie.models.strata import family_of

MAX_CONTROLS = 32


class ControlVariable(NamedTuple):
    name: str
    low: float
    high: float


def checked_controls(scenario: Scenario, choose: Mapping[str, Any]) -> list[ControlVariable]:
    """A family stands for each of its members, except those that have bounds of their own."""
    if not isinstance(choose, Mapping) or not choose:
        raise InputError(f'{shown(choose)} names no parameter. Give one with its bounds: {{"u": (0, 1)}}.')
    members = {name: _members(scenario, values.text(name).strip()) for name in choose}
    controls: dict[str, ControlVariable] = {}
    # The broadest names go first, so that narrower ones override them.
    for name in sorted(choose, key=lambda name: -len(members[name])):
        with located(name):
            for member in members[name]:
                controls[member] = ControlVariable(member, *values.interval(choose[name]))
    if len(controls) > MAX_CONTROLS:
        raise InputError(
            f"{len(controls):,} parameters are past the limit of {MAX_CONTROLS}. "
            "Let several strata share one."
        )
    in_given_order = dict.fromkeys(member for name in choose for member in members[name])
    return [controls[member] for member in in_given_order]


def _members(scenario: Scenario, name: str) -> list[str]:
    model, strata = scenario.model, scenario.model.strata
    if name in model.parameters or name in model.series:
        return [name]
    if name == "order" or family_of(name) in map(family_of, scenario.names):
        raise InputError(f"{name} is no parameter. Choose one that scales a flow, such as u in u*S.")
    if family_of(name) not in map(family_of, model.parameters):
        raise unknown("parameter", name, dict.fromkeys(map(family_of, (*model.parameters, *model.series))))
    return [member for member, _ in strata.matches(name)] if "[" in name else list(strata.members(name))


def with_controls_as_numbers(scenario: Scenario, controls: Sequence[ControlVariable]) -> Scenario:
    """With each control variable one plain number throughout, whatever series or phase had set it."""
    model = scenario.model
    # Not 0, since a matrix's zeros are dropped from the graph.
    numbers = {each.name: each.high or each.low for each in controls}
    series = {name: each for name, each in model.series.items() if name not in numbers}
    phases = []
    for phase in scenario.phases:
        other_changes = {name: value for name, value in phase.changes.items() if name not in numbers}
        if other_changes:
            phases.append(Phase(phase.start, other_changes))
    model = dataclasses.replace(model, parameters={**model.parameters, **numbers}, series=series)
    return dataclasses.replace(scenario, model=model, phases=tuple(phases))


def notes_on_overrides(scenario: Scenario, controls: Sequence[ControlVariable]) -> list[str]:
    """On what `with_controls_as_numbers` discards."""
    notes = []
    for name, _, _ in controls:
        if any(name in phase.changes for phase in scenario.phases):
            notes.append(f"the plan takes the place of {name}'s changes in [[phases]].")
        if name in scenario.model.series:
            notes.append(f"the plan takes the place of {name}'s series.")
        if name in scenario.parameters and name not in scenario.model.numbers:
            notes.append(f"the plan takes the place of {name}'s expression.")
    return notes


def with_plan(
    scenario: Scenario, controls: Sequence[ControlVariable], knots: Array, at_knots: Array
) -> Scenario:
    """With each control variable a series through its row of `at_knots`, or a constant if there is one knot.

    In `scenario` the control variables must be numbers.
    """
    if len(knots) == 1:
        return scenario.replace(
            set={each.name: float(row[0]) for each, row in zip(controls, at_knots, strict=True)}
        )
    model = scenario.model
    parameters, series = dict(model.parameters), dict(model.series)
    for (name, _, _), row in zip(controls, at_knots, strict=True):
        # A member of a family, or a column of the output, must stay a parameter, which then reads the series.
        if "[" in name or name in scenario.columns:
            taken = {*map(family_of, (*parameters, *scenario.names)), *series, *model.strata.axis_of}
            series_name = _series_name(name, taken)
            parameters[name] = series_name
        else:
            series_name = name
            del parameters[name]
        series[series_name] = TimeSeries(tuple(knots.tolist()), tuple(row.tolist()))
    return dataclasses.replace(
        scenario, model=dataclasses.replace(model, parameters=parameters, series=series)
    )


def _series_name(parameter: str, taken: Collection[str]) -> str:
    """Such as plan_u_child for u[child]."""
    name = "plan_" + re.sub(r"\W+", "_", parameter).strip("_")
    while name in taken or name in BUILT_IN_NAMES:
        name += "_"
    return name
