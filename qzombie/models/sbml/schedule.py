"""The times at which a model's events fire.

A scenario's events have numbers for times, so an event is supported only if its trigger, delay and priority
follow from the time and constants. Those are written out as formulas in t alone, and `triggers` solves the
trigger. Any other event is left out if no species depends on what it sets, and otherwise refused.
"""

from collections.abc import Mapping
from typing import NamedTuple

from qzombie.common.errors import InputError
from qzombie.models.sbml.formulas import (
    TIME,
    Formula,
    names_of,
    replace_names,
    size_of,
    topological_order,
    with_dependencies,
    with_dependents,
)
from qzombie.models.sbml.mathml import MAX_MODEL_TERMS
from qzombie.models.sbml.network import ReactionNetwork, TriggeredEvent, UnsupportedEvent
from qzombie.models.sbml.triggers import evaluate, is_same_time, true_spans

MAX_FIRINGS = 1000


class Firing(NamedTuple):
    """One time at which an event acts.

    Attributes:
        assignments: The new values. Rules that vary are written out in them, down to the time, the states
            and what events set.
        evaluation_time: The value of t in the assignments.
        sizes: As the event's, and written out likewise.
    """

    time: float
    priority: float
    assignments: Mapping[str, Formula]
    evaluation_time: float
    uses_trigger_values: bool
    sizes: Mapping[str, Formula]


class Schedule(NamedTuple):
    """`timing_values` has each name that decided a time or a priority, as a number or a formula in t."""

    firings: list[Firing]
    timing_values: dict[str, Formula]


def schedule_events(network: ReactionNetwork) -> Schedule:
    """The firings in the order in which they act: by time, then by priority, then as in the file.

    Unsupported events are removed from the network, with all that they set.
    """
    scheduler = _Scheduler(network)
    firings = []
    for event in list(network.events):
        try:
            firings += scheduler.firings(event)
        except InputError as error:
            if scheduler.terms > MAX_MODEL_TERMS:
                raise  # This limit is on all the events together, so leaving one out would not help.
            network.events.remove(event)
            unsupported = UnsupportedEvent(event.label, tuple(event.assignments), str(error))
            network.unsupported_events.append(unsupported)
        if len(firings) > MAX_FIRINGS:
            raise InputError(f"the events act more than the limit of {MAX_FIRINGS:,} times. Remove some.")
    _leave_out_unsupported(network)
    firings = _with_equal_times(firings)
    firings.sort(key=lambda firing: (firing.time, -firing.priority))
    return Schedule(firings, scheduler.timing_values)


def _with_equal_times(firings: list[Firing]) -> list[Firing]:
    """A trigger at 0.1 with a delay of 0.2 acts together with one at 0.3, and at the plainer of the times."""
    groups: list[list[float]] = []
    for time in sorted({firing.time for firing in firings}):
        if groups and is_same_time(time, groups[-1][0]):
            groups[-1].append(time)
        else:
            groups.append([time])
    plainest = {time: min(group, key=lambda each: len(repr(each))) for group in groups for time in group}
    return [firing._replace(time=plainest[firing.time]) for firing in firings]


class _Scheduler:
    """Finds each event's firings. It keeps the definitions that it has written out, and counts the work."""

    def __init__(self, network: ReactionNetwork) -> None:
        self.network = network
        # What has a history: no formula gives its value at a later time.
        self.stateful = network.states() | network.event_targets()
        self.definitions = {
            name: formula for name, formula in network.definitions().items() if name not in self.stateful
        }
        self.position = {name: position for position, name in enumerate(topological_order(self.definitions))}
        self.varying_rules = {name: network.rules[name] for name in network.varying() & network.rules.keys()}
        self.timing_values: dict[str, Formula] = {}
        self.expanded_rules: dict[str, Formula] = {}
        self.terms = 0

    def firings(self, event: TriggeredEvent) -> list[Firing]:
        trigger = self._in_time_alone(event.trigger, "trigger")
        spans = true_spans(trigger, event.was_true)
        delay = self._in_time_alone(event.delay, "delay")
        priority = self._in_time_alone(event.priority or 0.0, "priority")
        assignments, sizes = (
            {
                name: self._expand(formula, self.varying_rules, self.expanded_rules)
                for name, formula in each.items()
            }
            for each in (event.assignments, event.sizes)
        )
        reads_state = any(names_of(formula) & self.stateful for formula in assignments.values())

        firings = []
        for span in spans:
            triggered = span.start
            wait = evaluate(replace_names(delay, {TIME: triggered}))
            if wait < 0:
                raise InputError(f"its delay is {wait:g}. Give one of 0 or more.")
            if wait and reads_state and event.uses_trigger_values:
                raise InputError(
                    "a delay is not supported where the new values come from the state at the trigger. "
                    'Give the event useValuesFromTriggerTime="false", or no delay.'
                )
            time = triggered + wait
            if event.is_persistent or span.lasts_for(wait):
                self._count_terms(sum(map(size_of, assignments.values())))
                rank = evaluate(replace_names(priority, {TIME: time}))
                evaluation_time = triggered if event.uses_trigger_values else time
                firings.append(
                    Firing(time, rank, assignments, evaluation_time, event.uses_trigger_values, sizes)
                )
        return firings

    def _in_time_alone(self, formula: Formula, part: str) -> Formula:
        """The formula with every name but t written out. `part` says what it is, for the refusal."""
        used = self._names_to_expand(formula, self.definitions, self.timing_values)
        for name in sorted(used - {TIME, "pi"}):
            if name in self.stateful or name in self.network.species:
                raise InputError(
                    f"its {part} depends on the {self.network.kinds[name]} {name}, and only events triggered "
                    "by time and constant parameters are supported. Give it a time, or remove it."
                )
            if name not in self.definitions:
                self.network.initial_value(name)  # Refuses it, for having no value.
        return self._expand(formula, self.definitions, self.timing_values)

    def _expand(
        self, formula: Formula, definitions: Mapping[str, Formula], expanded: dict[str, Formula]
    ) -> Formula:
        """With `definitions` put in for their names. `expanded` keeps each of those for the next formula."""
        used = self._names_to_expand(formula, definitions, expanded)
        missing = [name for name in used if name in definitions and name not in expanded]
        # In topological order, so that one substitution completes each.
        for name in sorted(missing, key=self.position.__getitem__):
            meaning = replace_names(definitions[name], expanded)
            self._count_terms(size_of(meaning))
            is_constant = names_of(meaning) <= {"pi"}
            expanded[name] = evaluate(meaning) if is_constant else meaning
        result = replace_names(formula, expanded)
        self._count_terms(size_of(result))
        return result

    def _names_to_expand(
        self, formula: Formula, definitions: Mapping[str, Formula], expanded: Mapping[str, Formula]
    ) -> set[str]:
        """The formula's names that are not expanded yet, and all that they depend on."""
        new = [name for name in names_of(formula) if name not in expanded]
        used = with_dependencies(new, definitions)
        self._count_terms(len(used))
        return used

    def _count_terms(self, terms: int) -> None:
        self.terms += terms
        if self.terms > MAX_MODEL_TERMS:
            raise InputError(f"the events are past the limit of {MAX_MODEL_TERMS:,} terms. Simplify them.")


def _leave_out_unsupported(network: ReactionNetwork) -> None:
    """Some models record a peak's time with an event. Any that could change the solution is refused."""
    if not network.unsupported_events:
        return
    needed = _names_in_dynamics(network)
    left_out: list[str] = []
    for label, targets, reason in network.unsupported_events:
        # In a model without species, the parameters are the result.
        only_records = targets and network.species and needed.isdisjoint(targets)
        if not only_records:
            raise InputError(f"{label}: {reason}")
        network.notes.append(
            f"The {label} is not supported, and is left out with {', '.join(targets)}: "
            "no species depends on what it sets."
        )
        left_out += targets
    for name in with_dependents(left_out, network.definitions()):
        network.initial_values.pop(name, None)
        network.rules.pop(name, None)
    network.unsupported_events.clear()


def _names_in_dynamics(network: ReactionNetwork) -> set[str]:
    """All that the species, the rates and the supported events depend on."""
    names = {*network.species, *network.stoichiometry, *network.rate_rules}
    formulas = list(network.rate_rules.values())
    for changes in network.stoichiometry.values():
        formulas += changes.values()
    for species in network.species.values():
        formulas += [species.size, species.conversion_factor]
    for event in network.events:
        names.update(event.assignments)
        formulas += event.assignments.values()
    names.update(*map(names_of, formulas))
    return with_dependencies(names, network.definitions())
