"""In a compartment that changes size, reactions act on amounts, and concentrations follow from those."""

from qzombie.common.errors import InputError
from qzombie.models.sbml.formulas import Call, Formula, call, product, reached
from qzombie.models.sbml.system import System


def track_amounts(system: System) -> None:
    """Give each such concentration an amount, which takes over its reactions and events."""
    varying, targets = system.varying(), system.event_targets()
    amounts: dict[str, tuple[str, str]] = {}
    for name, species in list(system.species.items()):
        size = species.size
        if not isinstance(size, str) or size not in varying or name in system.rules:
            continue
        if name in system.rates:
            if targets & reached([size], system.rules):
                raise InputError(
                    f"species {name}: a rate rule for a concentration is not supported where an event "
                    f"resizes the compartment, as one does {size}. Give it a reaction instead."
                )
            continue
        amount = system.new_name(f"{name}_amount")
        system.starts[amount] = _times(system.start_of(name), size)
        del system.starts[name]
        system.rules[name] = call("/", amount, size)
        system.species[amount] = species._replace(size=1.0)
        amounts[name] = amount, size

    def renamed(name: str) -> str:
        return amounts[name][0] if name in amounts else name

    for reaction, changes in system.reactions.items():
        system.reactions[reaction] = {renamed(name): count for name, count in changes.items()}
    for position, event in enumerate(system.events):
        assignments = dict(event.assignments)
        for name in [name for name in assignments if name in amounts]:
            amount, size = amounts[name]
            if reached([size], system.rules) & event.assignments.keys():
                raise InputError(
                    f"{event.label}: setting both the concentration {name} and the size {size} is not "
                    "supported. Split the event in two."
                )
            assignments[amount] = _times(assignments.pop(name), size)
        system.events[position] = event._replace(assignments=assignments)


def _times(concentration: Formula, size: str) -> Formula:
    if (
        isinstance(concentration, Call)
        and concentration.operation == "/"
        and concentration.arguments[1] == size
    ):
        return concentration.arguments[0]
    return product([concentration, size])
