"""From a reaction network to the tables of a scenario.

SBML's equation for the amount n of a species is

    dn/dt = c · Σ_r ν_r · v_r,

where v_r is the kinetic law of reaction r, ν_r the species' net stoichiometry in it, and c its conversion
factor. The species' value is that amount, or the concentration n/V in a compartment of size V.

A scenario can say less than SBML: it has no sizes, its parameters' expressions hold at all times, and its
events have numbers for times. `scenario_tables` closes that gap in six steps, which follow it in their order:

1. A concentration whose compartment changes size gets an amount as its state.
2. An initial value that uses something that varies reads a constant in its place.
3. The triggers are solved for the times at which the events fire. That is the job of `schedule`.
4. The firings become [[phases]] for parameters, and [[events]] for states.
5. The reactions become [flows], or else [equations].
6. The definitions that are still needed become [parameters].
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any, TypeAlias

from qzombie.common.errors import InputError, located
from qzombie.models.sbml.formulas import (
    TIME,
    Application,
    Formula,
    apply,
    divide,
    expression_text,
    names_of,
    negate,
    product_of,
    replace_names,
    sum_of,
    topological_order,
    with_dependencies,
)
from qzombie.models.sbml.network import ReactionNetwork, TriggeredEvent
from qzombie.models.sbml.schedule import Firing, schedule_events
from qzombie.models.structure import Flow

# Over all phases, since each phase builds its model again.
MAX_PARAMETERS = 50_000

Formulas: TypeAlias = dict[str, Formula]
ChangesByTime: TypeAlias = dict[float, Formulas]


def scenario_tables(network: ReactionNetwork) -> tuple[dict[str, Any], list[str]]:
    """The tables, with no [time]; and the names that they lack, since those decided the events' times."""
    # Taken before the steps add states, so that the output has the file's own variables.
    columns = _species_and_rate_variables(network)

    _track_amounts(network)
    _freeze_initial_values(network)
    firings, timing_values = schedule_events(network)
    _promote_to_states(network)
    states = _ordered_states(network)
    phases, events = _phases_and_events(network, firings)
    flows = _flows(network)
    rates = flows or _equations(network, states)
    initial = {name: network.initial_value(name) for name in states}

    needed = {*columns, *network.event_targets()}
    for formulas in (rates, initial, *phases.values(), *events.values()):
        needed.update(*map(names_of, formulas.values()))
    parameters = _parameters(network, needed, timing_values)
    _require_few_parameters(len(parameters), len(phases))

    # What timed an event is written out wherever it is used. Were it left as a parameter, a change to it
    # would move the rates and not the event.
    new_names = _rename_phased_parameters(network, states)
    replacements = {
        name: replace_names(value, new_names) for name, value in timing_values.items()
    } | new_names

    def table(formulas: Formulas) -> dict[str, float | str]:
        entries = {}
        for name, formula in formulas.items():
            entries[new_names.get(name, name)] = _number_or_text(replace_names(formula, replacements))
        return entries

    driving = _driving_rates(network)
    tables = {
        "initial": table(initial),
        "parameters": table(parameters),
        "flows" if flows else "equations": table(rates),
        "phases": [{"start": time, **table(changes)} for time, changes in phases.items()],
        "events": [{"at": time, **table(changes)} for time, changes in events.items()],
        "analysis": {"rates": driving} if driving else {},
        "output": {} if columns == states else {"columns": columns},
    }
    timing_names = [name for name in network.kinds if name in timing_values]
    return {key: content for key, content in tables.items() if content}, timing_names


def _species_and_rate_variables(network: ReactionNetwork) -> list[str]:
    return list(dict.fromkeys([*network.species, *network.rate_rules]))


def _driving_rates(network: ReactionNetwork) -> list[str]:
    """The parameters and sizes that follow a rate rule of their own, beside species that hold the people."""
    states, targets = network.states(), network.event_targets()
    if states.isdisjoint(network.species):
        return []
    return [
        name
        for name, rate in network.rate_rules.items()
        if name not in network.species
        and name not in targets
        and with_dependencies(names_of(rate), network.rules) & states <= {name}
    ]


def _number_or_text(formula: Formula) -> float | str:
    return formula if isinstance(formula, float) else expression_text(formula)


# Step 1: amounts.


def _track_amounts(network: ReactionNetwork) -> None:
    """Where a size V varies, make the amount n the state, and the concentration the rule n/V.

    The concentration's own equation would need dV/dt for the dilution, and a jump wherever V has one. The
    amount needs neither. It takes over the species' reactions and events.
    """
    varying, targets = network.varying(), network.event_targets()
    amount_of: dict[str, str] = {}
    for name, species in list(network.species.items()):
        size = species.size
        if size not in varying or name in network.rules:
            continue
        if name in network.rate_rules:
            # The rule gives the concentration's whole derivative, but would miss a jump in the size.
            if targets & with_dependencies(names_of(size), network.rules):
                raise InputError(
                    f"species {name}: a rate rule for a concentration is not supported where an event "
                    f"resizes the compartment, as one does {size}. Give it a reaction instead."
                )
            continue
        amount = amount_of[name] = network.new_name(f"{name}_amount")
        network.initial_values[amount] = _amount(network.initial_value(name), size)
        del network.initial_values[name]
        network.rules[name] = apply("/", amount, size)
        network.species[amount] = species._replace(size=1.0)

    for reaction, changes in network.stoichiometry.items():
        network.stoichiometry[reaction] = {amount_of.get(name, name): net for name, net in changes.items()}
    network.events = [_event_on_amounts(event, amount_of, network) for event in network.events]


def _event_on_amounts(
    event: TriggeredEvent, amount_of: Mapping[str, str], network: ReactionNetwork
) -> TriggeredEvent:
    """The event, setting a tracked species' amount where it set its concentration."""
    assignments, sizes = dict(event.assignments), {}
    for name in event.assignments:
        if name not in amount_of:
            continue
        size = network.species[name].size
        if with_dependencies(names_of(size), network.rules) & event.assignments.keys():
            raise InputError(
                f"{event.label}: setting both the concentration {name} and the size {size} is not "
                "supported. Split the event in two."
            )
        assignments[amount_of[name]] = assignments.pop(name)
        sizes[amount_of[name]] = size
    return event._replace(assignments=assignments, sizes=sizes)


def _amount(concentration: Formula, size: Formula) -> Formula:
    """Their product. An amount that the file gave as n comes back as n, not as n/V·V."""
    if isinstance(concentration, Application) and concentration.operation == "/":
        numerator, denominator = concentration.arguments
        if denominator == size:
            return numerator
    return product_of([concentration, size])


# Step 2: initial values.


def _freeze_initial_values(network: ReactionNetwork) -> None:
    """Where an initial value uses something that varies, put in a constant with its value at t = 0.

    An initial assignment N = S + I holds at t = 0 only. As a scenario's parameter it would follow S and I
    through the run, so it becomes N = S_initial + I_initial.
    """
    topological_order(network.definitions())  # Refuses a circle, under the file's own names.
    varying, states = network.varying(), network.states()
    pending = list(network.initial_values)
    while pending:
        name = pending.pop()
        to_freeze = (names_of(network.initial_values[name]) & varying) - {TIME}
        if name in states:
            # A scenario's [initial] is read only at t = 0, so one state may use another as it is.
            to_freeze -= states
        replacements: Formulas = {TIME: 0.0}
        for used in sorted(to_freeze):
            is_new = used not in network.initial_constants
            constant = replacements[used] = _initial_constant(network, used)
            if is_new:
                pending.append(constant)  # Its own formula may use something that varies.
        network.initial_values[name] = replace_names(network.initial_values[name], replacements)


def _initial_constant(network: ReactionNetwork, name: str) -> str:
    """The constant that holds the value of `name` at t = 0. It is declared on first use."""
    if name not in network.initial_constants:
        constant = network.initial_constants[name] = network.new_name(f"{name}_initial")
        if name in network.rules:
            network.initial_values[constant] = network.rules[name]
        else:
            # The value stands in one place, so that a change to the constant moves all that uses it.
            network.initial_values[constant] = network.initial_value(name)
            network.initial_values[name] = constant
    return network.initial_constants[name]


# Step 4: phases and events.


def _promote_to_states(network: ReactionNetwork) -> None:
    """Give a rate of 0 to each parameter whose new value, in some event, depends on the state.

    A phase's expression would go on following the state. Only an event keeps the value of one instant, and
    a scenario's events set only states.
    """
    readers: defaultdict[str, list[str]] = defaultdict(list)
    for formulas in (*(event.assignments for event in network.events), network.rules):
        for name, formula in formulas.items():
            for used in names_of(formula):
                readers[used].append(name)

    states = network.states()
    on_state, pending = set(states), list(states)
    while pending:
        new = set(readers[pending.pop()]) - on_state
        on_state |= new
        pending += new

    for name in network.kinds:
        if name in on_state and name not in states and name not in network.rules:
            network.rate_rules[name] = 0.0


def _ordered_states(network: ReactionNetwork) -> list[str]:
    states = network.states()
    if not states:
        raise InputError("nothing in it changes by a reaction or a rate rule. Give a model with dynamics.")
    return [name for name in _species_and_rate_variables(network) if name in states]


def _phases_and_events(
    network: ReactionNetwork, firings: list[Firing]
) -> tuple[ChangesByTime, ChangesByTime]:
    """The changes to parameters, and those to states. Firings at one time become one simultaneous change.

    A phase defines its parameter anew, so SBML's k = k/2 would be a circle there. Wherever an assignment
    reads a parameter that phases change, it gets the formula which that had just before.
    """
    states = network.states()
    phased = network.event_targets() - states
    last_change: dict[str, tuple[float, Formula]] = {}

    def value_just_before(name: str) -> Formula:
        if name not in last_change:
            return _initial_constant(network, name)
        since, formula = last_change[name]
        if not isinstance(formula, Application):
            return formula
        # Named, as k_from_2_5 for t = 2.5, so that a chain of changes does not grow one long formula.
        constant = network.new_name(re.sub(r"\W", "_", f"{name}_from_{expression_text(since)}"))
        network.initial_values[constant] = formula
        last_change[name] = since, constant
        return constant

    def evaluated(formula: Formula, time: float, earlier: Formulas) -> Formula:
        unchanged = (names_of(formula) & phased) - earlier.keys()
        before = {used: value_just_before(used) for used in sorted(unchanged)}
        return replace_names(formula, {TIME: time, **before, **earlier})

    phases: ChangesByTime = {}
    events: ChangesByTime = {}
    for time, simultaneous in groupby(firings, attrgetter("time")):
        changes: Formulas = {}
        for firing in simultaneous:
            # Values that are computed as the event acts see what earlier events did at the same instant.
            earlier = dict(changes)
            for name, formula in firing.assignments.items():
                value = evaluated(
                    formula, firing.evaluation_time, {} if firing.uses_trigger_values else earlier
                )
                if name in firing.sizes:
                    value = _amount(value, evaluated(firing.sizes[name], time, earlier))
                changes[name] = value
        for name, formula in changes.items():
            by_time = events if name in states else phases
            by_time.setdefault(time, {})[name] = formula
            last_change[name] = time, formula
    return phases, events


# Step 5: rates.


def _flows(network: ReactionNetwork) -> Formulas:
    """Each flow's rate, by label. There are none unless all reactions are flows, and no rule is a rate."""
    if any(rate != 0 for rate in network.rate_rules.values()):
        return {}
    terms_by_label: dict[str, list[Formula]] = {}
    for reaction, changes in network.stoichiometry.items():
        if not changes:
            continue
        counts = {name: count for name, count in changes.items() if isinstance(count, float)}
        if len(counts) < len(changes):
            return {}  # A stoichiometry that is a formula has no known sign.

        # A flow has one source and one target at most, and the one loses exactly what the other gains.
        sources = [name for name, count in counts.items() if count < 0]
        targets = [name for name, count in counts.items() if count > 0]
        scales = set()
        for name, count in counts.items():
            species = network.species[name]
            scales.add((abs(count), species.conversion_factor, species.size))
        if len(sources) > 1 or len(targets) > 1 or len(scales) > 1:
            return {}

        count, conversion_factor, size = scales.pop()
        label = Flow(sources[0] if sources else None, targets[0] if targets else None, "").label
        with located(f"reaction {reaction}"):
            rate = divide(product_of([count, conversion_factor, network.rules[reaction]]), size)
        terms_by_label.setdefault(label, []).append(rate)

    rates = {}
    for label, terms in terms_by_label.items():
        with located(f"the reactions {label}"):
            rates[label] = sum_of(terms)
    return rates


def _equations(network: ReactionNetwork, states: list[str]) -> Formulas:
    """Each state's rate, in which a reaction's id stands for its kinetic law."""
    terms: dict[str, list[Formula]] = {name: [] for name in states}
    for reaction, changes in network.stoichiometry.items():
        for name, count in changes.items():
            if isinstance(count, float) and count < 0:
                # With the sign outside, the sum reads "a - 2*b" and "a - b".
                terms[name].append(negate(product_of([-count, reaction])))
            else:
                terms[name].append(product_of([count, reaction]))

    rates: Formulas = {}
    for name in states:
        if not terms[name]:
            rates[name] = network.rate_rules.get(name, 0.0)
            continue
        species = network.species[name]
        with located(f"species {name}"):
            rates[name] = divide(product_of([species.conversion_factor, sum_of(terms[name])]), species.size)
    return rates


# Step 6: parameters.


def _parameters(network: ReactionNetwork, needed: set[str], timing_values: Formulas) -> Formulas:
    """All that the file defines, but kinetic laws and sizes only if the `needed` names lead to them."""
    definitions = network.definitions()
    always = [name for name in definitions if network.kinds[name] not in ("reaction", "compartment")]
    kept = with_dependencies([*needed, *always], definitions) - network.states() - timing_values.keys()
    return {
        name: network.rules[name] if name in network.rules else network.initial_value(name)
        for name in network.kinds
        if name in kept
    }


def _require_few_parameters(parameters: int, phases: int) -> None:
    if parameters * (phases + 1) > MAX_PARAMETERS:
        raise InputError(
            f"{parameters:,} parameters, counted again for each of {phases:,} phases, are past the "
            f"limit of {MAX_PARAMETERS:,} in all. Give a model with fewer parameters or events."
        )


def _rename_phased_parameters(network: ReactionNetwork, states: list[str]) -> dict[str, str]:
    """New names, by the old: where phases change k and its first value is used again, that value is called k.

    So k_initial becomes k, and k becomes k_now. Setting the file's own id then moves all that uses it.
    """
    phased = network.event_targets().difference(states)
    new_names = {}
    for name in sorted(phased & network.initial_constants.keys()):
        new_names[name] = network.new_name(f"{name}_now")
        new_names[network.initial_constants[name]] = name
    return new_names
