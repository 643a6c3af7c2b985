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
from qzombie.models.settings import SETTINGS, without_effect
from qzombie.models.strata import family_of
from qzombie.results.orders import Order, order_label
from qzombie.runs.folder import ansatz_digest, resolved

MAX_CASES = 10_000
_FLAGS = (*SETTINGS, "operator", "order", "normalization", "end", "step")


@dataclass(frozen=True)
class Case:
    """One point of the grid at one order. It has a `scenario`, or else the `refusal` that says why not."""

    labels: dict[str, Any]
    scenario: Scenario | None
    refusal: str | None = None

    @property
    def key(self) -> str:
        """The same for the same computation, whatever the grid around it."""
        if self.scenario is None:
            return hashlib.sha256(to_json([self.labels, self.refusal]).encode()).hexdigest()[:20]
        content = {
            k: v for k, v in resolved(self.scenario).items() if not isinstance(v, str) and k != "units"
        }
        if digest := ansatz_digest(self.scenario):
            content["solver"]["ansatz"] = digest
        return hashlib.sha256(to_json(content).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Study:
    name: str
    description: str
    settings: dict[str, Any]
    axes: tuple[str, ...]
    cases: tuple[Case, ...]

    def notes(self) -> list[str]:
        """Of the settings that some cases do not read."""
        given = [name for name in SETTINGS if name in self.settings or name in self.axes]
        unread = (case.scenario.settings.unread(given) for case in self.cases if case.scenario)
        counts = Counter(text for each in unread for text in without_effect(each))
        return [f"In {count} of {len(self.cases)} cases, {text}" for text, count in counts.items()]


def read_study(path: Path) -> Study:
    with located(str(path)):
        content = values.keyed(read_toml(path), ("scenario", "description", "settings", "grid"))
        with located("[settings]"):
            fixed = _flat(content.get("settings", {}))
        with located("[grid]"):
            grid = _grid(content.get("grid", {}))
        sources: list[Any] = grid.get("scenario", [content.get("scenario")])
        if None in sources:
            raise InputError('it names no scenario. Add a first line such as scenario = "sizr".')
        with located("scenario"):
            scenarios = {
                values.text(source): load(find(values.text(source), path.parent)) for source in sources
            }
        cases: list[Case] = []
        for point in product(*grid.values()):
            labels = dict(zip(grid, point, strict=True))
            cases += _cases(scenarios[labels.get("scenario", sources[0])], fixed, labels, path.parent)
            _require_few(len(cases))
        if all(case.refusal for case in cases):
            raise InputError(str(cases[0].refusal))
        with located("description"):
            description = values.text(content.get("description", ""))
    shared = {**({} if "scenario" in grid else {"scenario": sources[0]}), **fixed}
    return Study(path.stem, description, shared, tuple(dict.fromkeys((*grid, "order"))), tuple(cases))


def _flat(table: object) -> dict[str, Any]:
    """`set.NAME` stays apart from a flag of that name; flags take their standard spelling."""
    flat: dict[str, Any] = {}
    for key, value in values.table(table).items():
        if key.lower() == "set":
            flat |= {f"set.{name}": each for name, each in values.table(value).items()}
        else:
            flag = key.lower().replace("-", "_")
            flat[flag if flag in (*_FLAGS, "scenario") else key] = value
    return flat


def _grid(table: object) -> dict[str, list[Any]]:
    grid = _flat(table)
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


def _cases(scenario: Scenario, fixed: Mapping[str, Any], labels: dict[str, Any], folder: Path) -> list[Case]:
    flags: dict[str, Any] = {"set": {}}
    known = dict.fromkeys(map(family_of, (*scenario.parameters, *scenario.names)))
    for key, value in {**fixed, **labels}.items():
        name = key.removeprefix("set.")
        if key in _FLAGS:
            # TOML has no None.
            flags[key] = None if (key, value) == ("shots", "exact") else value
        elif family_of(name) in known:
            flags["set"][name] = value
        elif key != "scenario":
            raise unknown("flag, parameter or compartment", name, (*_FLAGS, *known))
    if isinstance(ansatz := flags.get("ansatz"), str) and Path(ansatz).suffix:
        flags["ansatz"] = str(folder / ansatz)
    shown_labels = {
        key: value if isinstance(value, str | int | float) else shown(value) for key, value in labels.items()
    }
    try:
        scenario = scenario.replace(**flags)
    except InputError as error:
        return [Case(shown_labels, None, str(error))]
    return [
        Case(
            shown_labels | {"order": _order_cell(order)}, scenario.replace(order=scenario.order_value(order))
        )
        for order in scenario.orders
    ]


def _order_cell(order: Order) -> float | str:
    return order_label(order) if isinstance(order, tuple) else order
