"""From firings to a scenario's phases, which change parameters, and events, which change the state."""

import re
from itertools import groupby
from operator import attrgetter

from qzombie.models.sbml.formulas import TIME, Call, Formula, names_of, substituted, written
from qzombie.models.sbml.schedule import Firing
from qzombie.models.sbml.starts import initial_name
from qzombie.models.sbml.system import System

Changes = dict[float, dict[str, Formula]]


def promote_to_states(system: System) -> None:
    """A parameter whose new value depends on the state must be part of it. It gets a rate of 0."""
    readers: dict[str, list[str]] = {}
    for event in system.events:
        for name, formula in event.assignments.items():
            for used in names_of(formula):
                readers.setdefault(used, []).append(name)
    for name, formula in system.rules.items():
        for used in names_of(formula):
            readers.setdefault(used, []).append(name)
    states = system.states()
    pending, found = list(states), set(states)
    while pending:
        fresh = set(readers.get(pending.pop(), ())) - found
        found |= fresh
        pending += fresh
    for name in system.kinds:
        if name in found and name not in states and name not in system.rules:
            system.rates[name] = 0.0


def timeline(system: System, firings: list[Firing]) -> tuple[Changes, Changes]:
    """The phases and the events, by time. Firings at one time become one simultaneous change."""
    states = system.states()
    phased = system.event_targets() - states
    latest: dict[str, tuple[float, Formula]] = {}

    def just_before(name: str) -> Formula:
        if name not in latest:
            return initial_name(system, name)
        since, formula = latest[name]
        if isinstance(formula, Call):  # Named, so that a chain of changes does not grow one long formula.
            held = system.new_name(re.sub(r"\W", "_", f"{name}_from_{written(since)}"))
            system.starts[held], formula = formula, held
            latest[name] = since, held
        return formula

    phases: Changes = {}
    events: Changes = {}
    for time, together in groupby(firings, attrgetter("time")):
        changes: dict[str, Formula] = {}
        for firing in together:
            earlier = {} if firing.uses_trigger_values else dict(changes)
            for name, formula in firing.assignments.items():
                before = {
                    used: just_before(used) for used in sorted(names_of(formula) & phased - earlier.keys())
                }
                changes[name] = substituted(formula, {TIME: firing.clock, **before, **earlier})
        for name, formula in changes.items():
            (events if name in states else phases).setdefault(time, {})[name] = formula
            latest[name] = time, formula
    return phases, events
