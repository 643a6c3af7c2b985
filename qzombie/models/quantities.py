"""The numbers of a scenario that a study can vary, by name: beta, beta@7 for a phase's, and I for I(0)."""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qzombie.common.errors import InputError, shown, unknown
from qzombie.models.scenario import Phase, Scenario

ORDER = "order"


class Quantity(NamedTuple):
    """`target` is `order`, a compartment or a parameter; with `phase`, that parameter in that phase."""

    target: str
    phase: int | None = None


def quantities(scenario: Scenario) -> dict[str, tuple[Quantity, float | str]]:
    """Each but the order, with its value or its expression."""
    found = {name: (Quantity(name), value) for name, value in scenario.parameters.items()}
    for index, phase in enumerate(scenario.phases):
        found |= {f"{n}@{phase.start:g}": (Quantity(n, index), v) for n, v in phase.changes.items()}
    return found | {n: (Quantity(n), v) for n, v in zip(scenario.names, scenario.initial, strict=True)}


def find_quantity(
    scenario: Scenario, name: str, verb: str, others: Iterable[str] = ()
) -> tuple[Quantity, float]:
    """`verb` is what the user does to it, and `others` the further names that they may give."""
    known = quantities(scenario)
    # I0 and I(0) are how papers write the initial value of I.
    bare = re.sub(r"\(0\)$|_?0$", "", name)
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
