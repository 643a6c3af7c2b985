"""The numbers of a scenario that a fit or a sensitivity analysis can vary.

Each has a name: beta for a parameter, beta@7 for its value in the phase that starts at 7, and I for I(0).
"""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qzombie.common.errors import InputError, shown, unknown
from qzombie.expressions.constants import as_number
from qzombie.models.scenario import Phase, Scenario

ORDER = "order"
# I0, I_0 and I(0) are how papers write the initial value of I.
_INITIAL_SUFFIX = re.compile(r"\(0\)$|_?0$")


class Quantity(NamedTuple):
    """`target` is `order`, a compartment or a parameter; `phase` is the index of the phase that sets it."""

    target: str
    phase: int | None = None


def phase_label(scenario: Scenario, index: int) -> str:
    """A phase's start to six digits, or in full if that is what tells it from a neighbour's."""
    start, beside = scenario.phases[index].start, scenario.phases[max(index - 1, 0) : index + 2]
    is_shared = [f"{each.start:g}" for each in beside].count(f"{start:g}") > 1
    return repr(start).removesuffix(".0") if is_shared else f"{start:g}"


def quantities(scenario: Scenario) -> dict[str, tuple[Quantity, float | str]]:
    """All but the order, by name, each with its value or its expression."""
    found = {name: (Quantity(name), as_number(value)) for name, value in scenario.parameters.items()}
    for index, phase in enumerate(scenario.phases):
        for name, value in phase.changes.items():
            found[f"{name}@{phase_label(scenario, index)}"] = Quantity(name, index), as_number(value)
    for name, value in zip(scenario.names, scenario.initial, strict=True):
        found[name] = Quantity(name), value
    return found


def find_quantity(
    scenario: Scenario, name: str, verb: str, others: Iterable[str] = ()
) -> tuple[Quantity, float]:
    """The quantity of that name, which must be a number, and its value.

    For the messages, `verb` is what the user does to it, and `others` the further names that they may give.
    """
    known = quantities(scenario)
    bare = _INITIAL_SUFFIX.sub("", name)
    key = bare if name not in known and bare in scenario.names else name
    if key not in known:
        raise unknown("parameter or compartment", name, [*known, ORDER, *others])
    quantity, value = known[key]
    if isinstance(value, str):
        raise InputError(
            f"{name} is the expression {shown(value)}. {verb} a number in it, or --set it to one."
        )
    return quantity, value


def with_quantities(scenario: Scenario, given: Mapping[Quantity, float]) -> Scenario:
    """A copy in which the quantities have the given values."""
    changes, phases, order = {}, list(scenario.phases), None
    for (target, phase), value in given.items():
        if phase is not None:
            phases[phase] = Phase(phases[phase].start, {**phases[phase].changes, target: value})
        elif target == ORDER:
            order = value
        else:
            changes[target] = value
    if phases:
        scenario = dataclasses.replace(scenario, phases=tuple(phases))
    return scenario.replace(set=changes, order=order)
