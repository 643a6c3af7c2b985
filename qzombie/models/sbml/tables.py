"""From a `System` to the tables of a scenario."""

from collections.abc import Mapping
from typing import Any

from qzombie.common.errors import InputError
from qzombie.models.sbml import kinetics
from qzombie.models.sbml.amounts import track_amounts
from qzombie.models.sbml.formulas import Formula, names_of, reached, substituted, written
from qzombie.models.sbml.schedule import schedule
from qzombie.models.sbml.starts import freeze_starts
from qzombie.models.sbml.system import System
from qzombie.models.sbml.timeline import promote_to_states, timeline

# Over all phases, since each phase builds its model again.
MAX_PARAMETERS = 50_000


def scenario_tables(system: System) -> tuple[dict[str, Any], list[str]]:
    """The tables, with no [time]; and the names that they lack, since those decided the events' times."""
    columns = list(dict.fromkeys([*system.species, *system.rates]))
    track_amounts(system)
    freeze_starts(system)
    firings, fixed = schedule(system)
    promote_to_states(system)
    states = _states(system)
    phases, events = timeline(system, firings)

    flows = kinetics.flows(system)
    rates = flows or kinetics.equations(system, states)
    initial = {name: system.start_of(name) for name in states}
    uses = [rates, initial, *phases.values(), *events.values()]
    parameters = _parameters(system, uses, [*columns, *system.event_targets()], fixed)
    if len(parameters) * (len(phases) + 1) > MAX_PARAMETERS:
        raise InputError(
            f"{len(parameters):,} parameters, counted again for each of {len(phases):,} phases, are past the "
            f"limit of {MAX_PARAMETERS:,} in all. Give a model with fewer parameters or events."
        )
    names = _names_for_phases(system, states)
    meanings = {name: substituted(formula, names) for name, formula in fixed.items()} | names

    def table(formulas: Mapping[str, Formula]) -> dict[str, float | str]:
        final = {names.get(name, name): substituted(each, meanings) for name, each in formulas.items()}
        return {name: each if isinstance(each, float) else written(each) for name, each in final.items()}

    tables = {
        "initial": table(initial),
        "parameters": table(parameters),
        "flows" if flows else "equations": table(rates),
        "phases": [{"start": time, **table(changes)} for time, changes in phases.items()],
        "events": [{"at": time, **table(changes)} for time, changes in events.items()],
        "output": {} if columns == states else {"columns": columns},
    }
    return {key: content for key, content in tables.items() if content}, [
        name for name in system.kinds if name in fixed
    ]


def _states(system: System) -> list[str]:
    states = system.states()
    if not states:
        raise InputError("nothing in it changes by a reaction or a rate rule. Give a model with dynamics.")
    return [name for name in dict.fromkeys([*system.species, *system.rates]) if name in states]


def _parameters(
    system: System, uses: list[dict[str, Formula]], wanted: list[str], fixed: Mapping[str, Formula]
) -> dict[str, Formula]:
    """All that the file defines, but kinetic laws and sizes only where something uses their names."""
    definitions = system.starts | system.rules
    wanted = wanted + [name for name in definitions if system.kinds[name] not in ("reaction", "compartment")]
    used = (name for formulas in uses for formula in formulas.values() for name in names_of(formula))
    kept = reached([*wanted, *used], definitions) - system.states() - fixed.keys()
    return {
        name: system.rules[name] if name in system.rules else system.start_of(name)
        for name in system.kinds
        if name in kept
    }


def _names_for_phases(system: System, states: list[str]) -> dict[str, str]:
    """A parameter keeps its id for its first value, so that setting that also moves what follows from it."""
    names: dict[str, str] = {}
    for name in sorted(system.event_targets().difference(states) & system.initials.keys()):
        names |= {name: system.new_name(f"{name}_now"), system.initials[name]: name}
    return names
