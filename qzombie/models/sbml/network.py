"""What an SBML model says, as plain data under names that a scenario can use.

"Compartment" has SBML's meaning here: a container with a size. What a scenario calls a compartment, a
variable with a rate of its own, is a state.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from qzombie.common.errors import InputError
from qzombie.models.sbml.formulas import TIME, Formula, with_dependents


class Species(NamedTuple):
    """How a species' value is related to its amount, on which reactions act.

    Attributes:
        size: Its value is its amount over this: its compartment's name, or 1 if it stands for an amount.
        conversion_factor: The amount that one unit of a reaction's extent makes.
        is_boundary: No reaction changes it.
    """

    size: Formula
    conversion_factor: Formula
    is_boundary: bool


class TriggeredEvent(NamedTuple):
    """SBML's event, which acts a `delay` after each time that its `trigger` turns from false to true.

    Attributes:
        label: Its name in messages.
        assignments: The new values, by name.
        priority: Of the events at one time, the highest acts first.
        was_true: The trigger's value just before t = 0. If true, the event cannot be triggered at 0.
        is_persistent: It acts even if the trigger turns false during the delay.
        uses_trigger_values: The assignments are computed when it is triggered, not when it acts.
        sizes: For each amount that is set by a concentration, the size by which that is multiplied. It is
            always the size when the event acts.
    """

    label: str
    assignments: Mapping[str, Formula]
    trigger: Formula
    delay: Formula
    priority: Formula | None
    was_true: bool
    is_persistent: bool
    uses_trigger_values: bool
    sizes: Mapping[str, Formula] = MappingProxyType({})


class UnsupportedEvent(NamedTuple):
    """An event that cannot be converted, what it sets, and why. It is refused if the solution needs it."""

    label: str
    targets: tuple[str, ...]
    reason: str


@dataclass
class ReactionNetwork:
    """A model's reactions, rules and events. Each step of `tables` rewrites it in place.

    Attributes:
        kinds: Every name, and what it is, such as "species". Parameters are written in this order.
        initial_values: Values at t = 0, given or assigned. A constant has nothing else.
        rules: What holds at all times: assignment rules, and each reaction's kinetic law under its name.
        rate_rules: Derivatives that are given directly.
        stoichiometry: By reaction, the net change of each species that it changes.
        initial_constants: For what varies, the constant that holds its value at t = 0, where one is needed.
        notes: What the user must be told of the conversion.
    """

    kinds: dict[str, str] = field(default_factory=dict)
    species: dict[str, Species] = field(default_factory=dict)
    initial_values: dict[str, Formula] = field(default_factory=dict)
    rules: dict[str, Formula] = field(default_factory=dict)
    rate_rules: dict[str, Formula] = field(default_factory=dict)
    stoichiometry: dict[str, dict[str, Formula]] = field(default_factory=dict)
    events: list[TriggeredEvent] = field(default_factory=list)
    unsupported_events: list[UnsupportedEvent] = field(default_factory=list)
    initial_constants: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def new_name(self, wanted: str, kind: str = "parameter") -> str:
        """Declare a name: the one that is wanted, with underscores added while that is taken."""
        while wanted in self.kinds:
            wanted += "_"
        self.kinds[wanted] = kind
        return wanted

    def definitions(self) -> dict[str, Formula]:
        """Each name's rule, or else its initial value."""
        return self.initial_values | self.rules

    def event_targets(self) -> set[str]:
        """What any event sets, whether or not the event is supported."""
        targets = {name for event in self.events for name in event.assignments}
        return targets.union(*(event.targets for event in self.unsupported_events))

    def states(self) -> set[str]:
        """What has a rate of its own, even if that is 0, as for a boundary species that an event sets."""
        targets = self.event_targets()
        changing = (name for name, each in self.species.items() if not each.is_boundary or name in targets)
        return {*changing, *self.rate_rules} - self.rules.keys()

    def varying(self) -> set[str]:
        """All that can change during a run: the time, states, what events set, and rules that use those."""
        return with_dependents({TIME, *self.states(), *self.event_targets()}, self.rules)

    def initial_value(self, name: str) -> Formula:
        """SBML lets a value be missing, so that is refused only here, where it is needed."""
        if name not in self.initial_values:
            kind = self.kinds[name]
            what = {"compartment": "size", "species": "initial amount or concentration"}.get(kind, "value")
            raise InputError(
                f"{kind} {name} has no finite {what}. Give it one in the file, or with --set {name}=VALUE."
            )
        return self.initial_values[name]
