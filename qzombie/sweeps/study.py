"""Study files: a grid over flags, parameters, initial values and seeds, expanded into cases."""

import hashlib
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.common.files import read_toml, to_json
from qzombie.models.loading import find, load
from qzombie.models.scenario import Scenario
from qzombie.models.settings import SETTINGS, setting_of, without_effect
from qzombie.models.strata import family_of
from qzombie.results.orders import Order, order_label
from qzombie.runs.folder import ansatz_digest, earlier_run_digest, resolved

MAX_CASES = 10_000
_FLAGS = (*SETTINGS, "operator", "order", "normalization", "end", "step")
# Studies of release 0.2 may use these names for parameters, which therefore win.
_LATER_FLAGS = ("points", "readout_shots", "max_rounds", "from_", "max_shots")
# Hexadecimal digits of a case's key, which names its file. Stored sweeps depend on it.
_KEY_LENGTH = 20


@dataclass(frozen=True)
class Case:
    """One point of the grid at one order. It has a `scenario`, or else the `refusal` that says why not."""

    labels: dict[str, Any]
    scenario: Scenario | None
    refusal: str | None = None

    @property
    def key(self) -> str:
        """A digest of all that the result depends on, so a stored case is found again in any other grid."""
        if self.scenario is None:
            return _digest([self.labels, self.refusal])
        # Left out is what only describes: the units, and the texts such as the name and the source.
        tables = {
            name: content
            for name, content in resolved(self.scenario).items()
            if not isinstance(content, str) and name != "units"
        }
        if file_digest := ansatz_digest(self.scenario):  # An ansatz file counts by content, and not by path.
            tables["solver"]["ansatz"] = file_digest
        if run_digest := earlier_run_digest(self.scenario):
            tables["solver"]["from_"] = run_digest
        return _digest(tables)


def _digest(content: object) -> str:
    return hashlib.sha256(to_json(content).encode()).hexdigest()[:_KEY_LENGTH]


@dataclass(frozen=True)
class Study:
    """`settings` are the same in every case. `axes` are the grid's keys, always with "order" among them."""

    name: str
    description: str
    settings: dict[str, Any]
    axes: tuple[str, ...]
    cases: tuple[Case, ...]

    def notes(self) -> list[str]:
        """A sentence on each setting that some cases do not read, with their number."""
        counts = Counter[str]()
        for case in self.cases:
            if case.scenario:
                counts.update(without_effect(case.scenario.unread_settings()))
        return [f"In {count} of {len(self.cases)} cases, {text}" for text, count in counts.items()]


def read_study(path: Path) -> Study:
    """A point whose values are refused becomes a case that says so. A study with only such is refused."""
    with located(str(path)):
        content = values.keyed(read_toml(path), ("scenario", "description", "settings", "grid"))
        with located("[settings]"):
            fixed = _flattened(content.get("settings", {}))
        with located("[grid]"):
            grid = _read_grid(content.get("grid", {}))
        sources: list[Any] = grid.get("scenario", [content.get("scenario")])
        if None in sources:
            raise InputError('it names no scenario. Add a first line such as scenario = "sizr".')
        with located("scenario"):
            scenarios = {source: load(find(source, path.parent)) for source in map(values.text, sources)}
        cases: list[Case] = []
        for point in product(*grid.values()):
            labels = dict(zip(grid, point, strict=True))
            scenario = scenarios[labels.get("scenario", sources[0])]
            cases += _cases_at(scenario, fixed, labels, path.parent)
            _require_few(len(cases))
        if all(case.refusal for case in cases):
            raise InputError(str(cases[0].refusal))
        with located("description"):
            description = values.text(content.get("description", ""))
    settings = fixed if "scenario" in grid else {"scenario": sources[0]} | fixed
    axes = tuple(grid) if "order" in grid else (*grid, "order")
    return Study(path.stem, description, settings, axes, tuple(cases))


def _flattened(table: object) -> dict[str, Any]:
    """With flags in their standard spelling, and a key `set.NAME` for each entry of a table `set`."""
    flat: dict[str, Any] = {}
    for key, value in values.table(table).items():
        if key.lower() == "set":
            flat |= {f"set.{name}": each for name, each in values.table(value).items()}
        else:
            flag = setting_of(key.lower().replace("-", "_"))
            may_be_parameter = flag in _LATER_FLAGS and key.isidentifier()
            flat[flag if flag in (*_FLAGS, "scenario") and not may_be_parameter else key] = value
    return flat


def _read_grid(table: object) -> dict[str, list[Any]]:
    grid = _flattened(table)
    if not grid:
        raise InputError("it is missing or empty. List what varies, such as seed = [0, 1, 2].")
    for key, choices in grid.items():
        if not isinstance(choices, list) or not choices:
            raise InputError(f"{key}: {shown(choices)} is not a list of values. Write one such as [1, 2].")
    _require_few(math.prod(map(len, grid.values())))
    return grid


def _require_few(cases: int) -> None:
    if cases > MAX_CASES:
        raise InputError(
            f"the grid has {cases:,} cases or more, past the limit of {MAX_CASES:,}. Split the study."
        )


def _cases_at(
    scenario: Scenario, fixed: Mapping[str, Any], point: Mapping[str, Any], folder: Path
) -> list[Case]:
    """The cases at one point of the grid: one for each order, or a single one that is refused."""
    flags = _as_flags({**fixed, **point}, scenario, folder)
    labels = {key: _label_cell(value) for key, value in point.items()}
    try:
        scenario = scenario.replace(**flags)
    except InputError as error:
        return [Case(labels, None, str(error))]
    cases = []
    for order in scenario.orders:
        at_one_order = scenario.replace(order=scenario.order_value(order))
        cases.append(Case(labels | {"order": _order_cell(order)}, at_one_order))
    return cases


def _as_flags(entries: Mapping[str, Any], scenario: Scenario, folder: Path) -> dict[str, Any]:
    """A study's entries as keywords of `Scenario.replace`. Most flags win over a like-named parameter."""
    flags: dict[str, Any] = {"set": {}}
    families = dict.fromkeys(map(family_of, (*scenario.parameters, *scenario.names)))
    for key, value in entries.items():
        name = key.removeprefix("set.")
        if key == "shots" and value == "exact":  # TOML has no None.
            flags[key] = None
        elif key in _FLAGS and key not in _LATER_FLAGS:
            flags[key] = value
        elif family_of(name) in families:
            flags["set"][name] = value
        elif setting_of(key.lower()) in _LATER_FLAGS:
            flags[setting_of(key.lower())] = value
        elif key != "scenario":
            raise unknown("flag, parameter or compartment", name, (*_FLAGS, *families))
    ansatz = flags.get("ansatz")
    if isinstance(ansatz, str) and Path(ansatz).suffix:  # A file, whose path starts at the study's folder.
        flags["ansatz"] = str(folder / ansatz)
    if isinstance(flags.get("from_"), str):
        flags["from_"] = str(folder / flags["from_"])
    return flags


def _label_cell(value: object) -> object:
    """A list or a table becomes text, so that it fits one cell and rows can be grouped by it."""
    return value if isinstance(value, str | int | float) else shown(value)


def _order_cell(order: Order) -> float | str:
    return order_label(order) if isinstance(order, tuple) else order
