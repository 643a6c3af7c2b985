"""Scenarios from the catalogue, from TOML and SBML files and from dictionaries of the same shape.

Loading has three steps. Each file's keys are put in their standard spelling. The file is laid over its
`base`, if it has one: a table is merged key by key, and anything else, such as the list of phases, is
replaced. The merged tables are then checked and built into a `Scenario`.
"""

import dataclasses
from collections import ChainMap
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.common.files import noting_files_read, read_toml
from qzombie.models.declarations import GRID_KEYS, read_strata, standard_key
from qzombie.models.events import checked_events
from qzombie.models.members import by_member, number_or_text
from qzombie.models.model import Model, parse_flow
from qzombie.models.sbml.document import is_sbml
from qzombie.models.scenario import (
    ASSUMED_SPAN,
    Phase,
    Scenario,
    checked_columns,
    checked_driving_rates,
    checked_infected,
    initial_fields,
)
from qzombie.models.settings import SETTINGS
from qzombie.models.sources import series_from, with_sources
from qzombie.models.strata import Strata, family_of
from qzombie.models.structure import require_few_compartments

CATALOGUE = Path(__file__).parent / "catalogue"
MAX_BASES = 10
MAX_PHASES = 1000

_TEXTS = ("name", "description", "source")
# Tables whose keys are the user's own names.
_NAMED_TABLES = ("initial", "parameters", "flows", "equations", "strata", "series")
# Tables with a fixed set of keys.
_KEYED_TABLES = {
    "units": ("time", "population"),
    "derivative": ("operator", "order", "normalization"),
    "time": ("end", "step"),
    "grid": GRID_KEYS,
    "analysis": ("infected", "rates"),
    "output": ("columns",),
    "solver": (*SETTINGS, "from", "operator", "order", "normalization", "end", "step", "set"),
}

_Checked = TypeVar("_Checked")


def catalogue_names() -> list[str]:
    return sorted(path.stem for path in CATALOGUE.glob("*.toml"))


def load(source: str | PathLike[str] | Mapping[str, Any]) -> Scenario:
    """Read a scenario.

    Args:
        source: A catalogue name, a TOML file, a dictionary with the tables of such a file, or an SBML file.
            An SBML file has no time span, so its scenario is solved only once it is given an `end`.

    Returns:
        The scenario, with any base merged in.

    Raises:
        InputError: There is no such scenario, or it is wrong. The message names the place.

    Examples:
        >>> import qzombie
        >>> milder = qzombie.load({"base": "sir-boarding-school", "parameters": {"beta": 0.001}})
        >>> dict(milder.parameters)
        {'beta': 0.001, 'gamma': 0.441}
    """
    return load_with_changes(source, None)[0]


def load_with_changes(source: str | PathLike[str] | Mapping[str, Any], changes: Any) -> tuple[Scenario, Any]:
    """The scenario, and what is left of `changes` for its `replace(set=)`.

    An SBML file takes new values while it is read, since its events' times may follow from them.
    """
    given = dict(changes) if isinstance(changes, Mapping) else {}
    with noting_files_read() as files:
        scenario, applied = _read_source(source, given)
    scenario = dataclasses.replace(scenario, files=tuple(dict.fromkeys(files)))
    if not applied:
        return scenario, changes
    return scenario, {name: value for name, value in given.items() if name not in applied}


def _read_source(
    source: str | PathLike[str] | Mapping[str, Any], given: Mapping[str, Any]
) -> tuple[Scenario, set[str]]:
    if isinstance(source, Mapping):
        tables, applied = _merge_with_base(source, Path(), (), given)
        scenario = _build_scenario(tables)
    elif isinstance(source, str | PathLike):
        path = find(source, Path())
        with located(str(source)):
            tables, applied = _read_file(path, (), given)
            assumed = ASSUMED_SPAN if is_sbml(path) else {}
            scenario = _build_scenario({"name": path.stem, "time": assumed} | tables)
        scenario = dataclasses.replace(scenario, assumed=tuple(assumed))
    else:
        raise InputError(f"{shown(source)} is not a scenario. Give a catalogue name, a path or a dictionary.")
    return scenario, applied


def find(source: str | PathLike[str], folder: Path) -> Path:
    """The file of a catalogue name, or of a path from `folder`."""
    if isinstance(source, str) and source.strip().lower() in catalogue_names():
        return CATALOGUE / f"{source.strip().lower()}.toml"
    try:
        path = folder / Path(source).expanduser()
        if path.exists():
            return path
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{shown(source)} is not a usable path. Check it.") from None
    if path.suffix or len(Path(source).parts) > 1:
        raise InputError(f"there is no file {shown(str(path))}. Check the path.")
    raise unknown("scenario", str(source), catalogue_names())


def _read_file(
    path: Path, chain: tuple[Path, ...], changes: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """A file's merged tables, and the names of those `changes` that they hold already.

    `chain` has the files that led here through their bases.
    """
    if is_sbml(path):
        from qzombie.models.sbml.convert import read_sbml

        return read_sbml(path, changes)
    return _merge_with_base(read_toml(path), path.parent, (*chain, path.resolve()), changes)


def _merge_with_base(
    content: Mapping[str, Any], folder: Path, chain: tuple[Path, ...], changes: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """The tables of `content` laid over those of its base, and the names whose values an SBML base took."""
    own = _standard_tables(content, folder)
    if "base" not in own:
        return own, set()

    # An SBML base takes this file's values while it is read, as it takes the caller's `changes`.
    value_tables = [own.get("initial", {}), own.get("parameters", {})]
    solver = own.get("solver", {})
    if isinstance(solver.get("set"), Mapping):
        solver["set"] = dict(solver["set"])  # A copy, since names are removed from it below.
        value_tables.append(solver["set"])
    strongest_first = ChainMap(dict(changes), *reversed(value_tables))
    with located(f"base {shown(own['base'])}"):
        path = find(values.text(own.pop("base")), folder)
        if path.resolve() in chain:
            raise InputError("the bases form a circle. Remove one `base` line.")
        if len(chain) > MAX_BASES:
            raise InputError(f"bases are nested deeper than the limit of {MAX_BASES}. Merge some files.")
        base, applied = _read_file(path, chain, strongest_first)
    for table in value_tables:
        for name in applied:
            table.pop(name, None)
    return _overlay(base, own), applied


def _overlay(base: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    merged.pop("name", None)
    # A model has flows or equations, so the one kind takes the place of the base's other.
    if "flows" in own:
        merged.pop("equations", None)
    # Which compartments are rates follows from the base's own equations.
    if "flows" in own or "equations" in own:
        merged["analysis"] = {key: names for key, names in base.get("analysis", {}).items() if key != "rates"}
    if "equations" in own:
        merged.pop("flows", None)
    for key, value in own.items():
        are_tables = isinstance(value, dict) and isinstance(merged.get(key), Mapping)
        merged[key] = {**merged[key], **value} if are_tables else value
    return merged


def _standard_tables(content: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """One file's content with every key in its standard spelling, so that it merges with others."""
    tables = values.keyed(content, ("base", *_TEXTS, *_NAMED_TABLES, *_KEYED_TABLES, "phases", "events"))
    for key, value in tables.items():
        with located(key if key in _TEXTS else f"[{key}]"):
            if key in _TEXTS:
                values.text(value)
            elif key in _KEYED_TABLES:
                tables[key] = values.keyed(value, _KEYED_TABLES[key])
            elif key in _NAMED_TABLES:
                tables[key] = {standard_key(name): item for name, item in values.table(value).items()}
                if len(tables[key]) < len(value):
                    raise InputError("a key is given twice, with different spaces. Remove one.")
            if key == "flows":
                tables[key] = {parse_flow(label, "").label: rate for label, rate in tables[key].items()}
                if len(tables[key]) < len(value):
                    raise InputError("a flow is given twice. Add its two rates in one expression.")

    # [solver] takes any flag of a run, and some of those have a table of their own.
    solver = tables.get("solver", {})
    for section in ("derivative", "time"):
        for key in _KEYED_TABLES[section]:
            if key in solver:
                tables.setdefault(section, {})[key] = solver.pop(key)
    # An earlier run and an ansatz's file are found from the folder of the scenario that names them.
    if "from" in solver:
        solver["from_"] = solver.pop("from")
    if isinstance(solver.get("from_"), str):
        solver["from_"] = str(folder / solver["from_"])
    ansatz = solver.get("ansatz")
    if isinstance(ansatz, str) and Path(ansatz).suffix:
        solver["ansatz"] = str(folder / ansatz)
    return with_sources(tables, folder)


def _checked_section(
    tables: Mapping[str, Any], section: str, check: Callable[[Any], _Checked]
) -> dict[str, _Checked]:
    """A table with `check` applied to each value, so that a refusal names the key."""
    result = {}
    for name, value in tables.get(section, {}).items():
        with located(f"[{section}] {name}"):
            result[name] = check(value)
    return result


def _build_scenario(tables: Mapping[str, Any]) -> Scenario:
    strata = read_strata(tables)
    # Counted before the members are written out, since a grid could have millions.
    families = {family_of(key) for key in tables.get("initial", {})}
    require_few_compartments(sum(strata.count(strata.families.get(name, ())) for name in families))
    initial = by_member(tables.get("initial", {}), strata, "[initial]")
    parameters = by_member(tables.get("parameters", {}), strata, "[parameters]")
    units = _checked_section(tables, "units", values.text)
    series = series_from(tables.get("series", {}), units.get("time"))
    flow_rates = _checked_section(tables, "flows", _rate_text)
    equations = _checked_section(tables, "equations", _rate_text)
    flows = tuple(parse_flow(label, rate) for label, rate in flow_rates.items())
    model = Model(tuple(initial), parameters, flows, equations, strata, series)

    time = _checked_section(tables, "time", values.positive)
    for key in ("end", "step"):
        if key not in time:
            raise InputError(f"[time] has no {key}. Give both, such as end = 100 and step = 0.1.")
    with located("[[phases]]"):
        phases = _checked_phases(tables.get("phases", []), strata)
    with located("[[events]]"):
        events = checked_events(tables.get("events", []), model.structure)
    with located("[analysis] infected"):
        infected = checked_infected(tables.get("analysis", {}).get("infected", ()), model.compartments)
    with located("[analysis] rates"):
        driving_rates = checked_driving_rates(tables.get("analysis", {}).get("rates", ()), model)
    with located("[output] columns"):
        columns = checked_columns(tables.get("output", {}).get("columns", ()), model)

    start = initial_fields(model, initial, phases)
    with located("[time]"):
        scenario = Scenario(
            **start,
            phases=phases,
            events=events,
            infected=infected,
            driving_rates=driving_rates,
            columns=columns,
            units=units,
            end=time["end"],
            step=time["step"],
            **{key: tables[key] for key in _TEXTS if key in tables},
        )
    scenario.models()  # Refuses a phase that makes a wrong model.
    for section in ("derivative", "solver"):
        with located(f"[{section}]"):
            scenario = scenario.replace(**tables.get(section, {}))
    # A file's scheme says what suits its model, as for a stiff one, under whichever method takes a scheme.
    return dataclasses.replace(scenario, _superseded=frozenset(["scheme"]))


def _rate_text(rate: object) -> str:
    return str(number_or_text(rate))


def _checked_phases(given: object, strata: Strata) -> tuple[Phase, ...]:
    if not isinstance(given, list | tuple):
        raise InputError("phases are a list. Head each with [[phases]], in double brackets.")
    if len(given) > MAX_PHASES:
        raise InputError(f"{len(given):,} phases are past the limit of {MAX_PHASES:,}. Use a rate in t.")
    phases: dict[float, Phase] = {}
    for position, item in enumerate(given, start=1):
        with located(f"number {position}"):
            changes = values.table(item)
            key = _start_key(changes)
            with located("start"):
                start = values.number(changes.pop(key))
                if start < 0 or start in phases:
                    raise InputError(f"{start:g} is negative or used twice. Give each phase its own time.")
            phases[start] = Phase(start, by_member(changes, strata))
    return tuple(phases[start] for start in sorted(phases))


def _start_key(phase: Mapping[str, Any]) -> str:
    """It may have capitals, unless `start` itself is there too: the other is then a parameter."""
    for key in ("start", *phase):
        if key in phase and key.lower() == "start":
            return key
    raise InputError("it has no start. Add the time it begins, such as start = 7.")
