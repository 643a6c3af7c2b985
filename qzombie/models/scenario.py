"""A scenario: a model with its start, derivative, time span, phases and solver settings."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.common.files import toml_text
from qzombie.expressions.parser import names_in, parse, split_names
from qzombie.expressions.tokens import NAME
from qzombie.models.declarations import strata_tables
from qzombie.models.events import Event
from qzombie.models.members import Value, by_family, by_member, number_or_text
from qzombie.models.model import Model
from qzombie.models.settings import Settings, checked_settings
from qzombie.models.strata import family_of
from qzombie.parts.operators import NORMALIZATIONS, OPERATORS
from qzombie.results.orders import Order

MAX_STEPS = 5_000_000
# Of the whole result: steps × compartments × orders.
MAX_VALUES = 50_000_000
MAX_ORDERS = 100
_TIME_RANGE = (1e-30, 1e30)
# What stands in for the time span that an SBML file lacks.
_ASSUMED_STEPS = 100
ASSUMED_SPAN = {"end": float(_ASSUMED_STEPS), "step": 1.0}


class Phase(NamedTuple):
    """Parameters that change from `start` on."""

    start: float
    changes: Mapping[str, float | str]


@dataclass(frozen=True)
class Scenario:
    """Everything a run needs. Get one from `qzombie.load`, and vary it with `replace`.

    Attributes:
        model: The compartments and their rates. Read it through `names` and `parameters`.
        initial: Each compartment's value at t = 0, in the order of `names`.
        end: The end time.
        step: The time between output rows.
        operator: The fractional derivative.
        orders: The orders to solve at. An entry is a number, or one for each compartment.
        normalization: The operator's M(q).
        phases: The parameters that change, and when. Read them through `to_dict`.
        solver: The solver's settings. Read them through `to_dict`.
        name: For reports and folders.
        description: A line for reports.
        source: Where the model comes from.
        units: The units of `time` and `population`, for labels.
        infected: The infected compartments, if the scenario names them for `analyze`.
        events: The compartments that jump, and when. Read them through `to_dict`.
        initial_expressions: The initial values that are expressions, and so follow a change by `replace`.
        columns: The compartments and parameters that trajectory.csv holds, if not just the compartments.
        assumed: Which of `end` and `step` nobody has given, as after reading an SBML file. Such an `end` is
            never solved to, and such a `step` is a hundredth of the end.
        driving_rates: The compartments that `analyze` takes for rates that change in time, not for people.
        files: Those that it was read from, with its bases, series and matrices.

    Examples:
        >>> import qzombie
        >>> scenario = qzombie.load("sizr")
        >>> scenario.names, scenario.initial, scenario.operator
        (('S', 'I', 'Z', 'R'), (3500.0, 5.0, 1.0, 0.0), 'abc')
    """

    model: Model
    initial: tuple[float, ...]
    end: float
    step: float
    operator: str = OPERATORS.default
    orders: tuple[Order, ...] = (1.0,)
    normalization: str = NORMALIZATIONS.default
    phases: tuple[Phase, ...] = ()
    solver: Mapping[str, Any] = field(default_factory=dict)
    name: str = "scenario"
    description: str = ""
    source: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    infected: tuple[str, ...] = ()
    events: tuple[Event, ...] = ()
    initial_expressions: Mapping[str, str] = field(default_factory=dict)
    columns: tuple[str, ...] = ()
    assumed: tuple[str, ...] = ()
    driving_rates: tuple[str, ...] = ()
    files: tuple[Path, ...] = field(default=(), compare=False, repr=False)
    # The solver's settings that are older than the choice of its method, and so were meant for another.
    _superseded: frozenset[str] = field(default=frozenset(), compare=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("end", "step"):
            with located(name):
                values.between(getattr(self, name), *_TIME_RANGE)
        limit = min(MAX_STEPS, MAX_VALUES // (len(self.initial) * len(self.orders)))
        if self.end / self.step > limit:
            raise InputError(
                f"end {self.end:g} with step {self.step:g} makes {self.end / self.step:.3g} steps, past the "
                f"limit of {limit:,}. Use a larger step or an earlier end."
            )

    @property
    def names(self) -> tuple[str, ...]:
        """The compartments, in order. With strata, each is there, as `S[child]` or `Z[3,4]`."""
        return self.model.compartments

    @property
    def parameters(self) -> Mapping[str, float | str]:
        """The parameters before any phase: numbers, or the text of expressions."""
        return self.model.parameters

    @property
    def settings(self) -> Settings:
        return Settings(**self.solver)

    def unread_settings(self) -> dict[str, str]:
        """Those that do nothing, each with the part that ignores it, however they arrived.

        Choosing a method passes over the earlier settings in silence, but never over a negative control.
        """
        settings = self.settings
        return settings.unread((self.solver.keys() - self._superseded) | settings.negative_control_settings())

    def models(self) -> list[tuple[float, Model]]:
        """The model in force from each time on, starting at 0."""
        model = self.model
        by_start = {0.0: model}  # A phase that starts at 0 takes this place.
        for phase in self.phases:
            with located(f"[[phases]] start = {phase.start:g}"):
                model = model.with_parameters(phase.changes)
            by_start[phase.start] = model
        return list(by_start.items())

    def replace(
        self,
        *,
        operator: str | None = None,
        order: Any = None,
        normalization: str | None = None,
        set: Mapping[str, float | str] | None = None,
        end: float | None = None,
        step: float | None = None,
        **settings: Any,
    ) -> Scenario:
        """A copy with the flags of `qzombie run` applied.

        Args:
            operator: The fractional derivative.
            order: A number in (0, 1], one for each compartment by name, or a list of either.
            normalization: The operator's M(q).
            set: New parameters and initial values, by name.
            end: The end time.
            step: The time between output rows.
            **settings: The solver's keywords of `solve`. None drops one for its default.

        Returns:
            The changed copy.

        Raises:
            InputError: A name is unknown, or a value is out of range.

        Examples:
            >>> import qzombie
            >>> changed = qzombie.load("sizr").replace(order=0.9, set={"Z": 2}, backend="native")
            >>> changed.orders, changed.initial
            ((0.9,), (3500.0, 5.0, 2.0, 0.0))
        """
        changes: dict[str, Any] = {}
        for keyword, attribute, value, check in (
            ("operator", "operator", operator, lambda v: OPERATORS[v].name),
            ("order", "orders", order, lambda v: checked_orders(v, self.names)),
            ("normalization", "normalization", normalization, lambda v: NORMALIZATIONS[v].name),
            ("end", "end", end, values.positive),
            ("step", "step", step, values.positive),
        ):
            if value is not None:
                with located(keyword):
                    changes[attribute] = check(value)
        changes["assumed"] = tuple(name for name in self.assumed if name not in changes)
        if "step" in changes["assumed"] and "end" in changes:
            changes["step"] = changes["end"] / _ASSUMED_STEPS
        if set is not None:
            with located("set"):
                changes |= self._fields_after_setting(values.table(set))
        given = checked_settings(settings)
        solver = {**self.solver, **given}
        changes["_superseded"] = frozenset(self.solver if "method" in given else self._superseded).difference(
            given
        )
        changes["solver"] = {name: value for name, value in solver.items() if value is not None}
        return dataclasses.replace(self, **changes)

    def _fields_after_setting(self, given: Mapping[str, object]) -> dict[str, Any]:
        """The fields that new parameters and initial values change. A key is a name, or such as "S[i]"."""
        initial, strata = self._given_initial(), self.model.strata
        parameters: dict[str, Value] = {}
        single = {key: value for key, value in given.items() if key in initial or key in self.parameters}
        patterns = {key: value for key, value in given.items() if key not in single}
        for key in patterns:
            if key in strata.axis_of:
                raise InputError(f"{key} is an index. For another range, edit [grid] or [strata] in a file.")
            if key in self.model.series:
                raise InputError(f"{key} is a series. Change its table, or multiply it by a parameter.")
            if family_of(key) not in strata.families:
                known = dict.fromkeys(map(family_of, (*self.parameters, *self.names)))
                raise unknown("parameter or compartment", key, known)
        by_name = by_member(patterns, strata) | single if patterns else single
        for name, value in by_name.items():
            with located(name):
                value = number_or_text(value)
                amount, size = _amount_and_size(name, self.model)
                if amount and not (isinstance(value, str) and amount in names_in(parse(value))):
                    initial[amount] = f"({value})*{size}"
                else:
                    (initial if name in initial else parameters)[name] = value
        return initial_fields(self.model.with_parameters(parameters), initial, self.phases)

    def _given_initial(self) -> dict[str, Value]:
        """The initial values as they were written: an expression stays its text."""
        return {**dict(zip(self.names, self.initial, strict=True)), **self.initial_expressions}

    def model_before_phases(self) -> Model:
        """That of the row at t = 0. A phase at 0 comes after it, unless the initial values follow it."""
        if self.phases and self.phases[0].start == 0 and self.initial_expressions:
            with suppress(InputError):
                if initial_fields(self.model, self._given_initial(), ())["initial"] == self.initial:
                    return self.model
            return self.models()[0][1]
        return self.model

    def order_value(self, order: Order) -> float | dict[str, float]:
        """An order as files hold it."""
        return dict(zip(self.names, order, strict=True)) if isinstance(order, tuple) else order

    def to_dict(self) -> dict[str, Any]:
        """The tables of a scenario file, with any base merged in. An object among the settings is named."""
        strata = self.model.strata
        tables = {
            "name": self.name,
            "description": self.description,
            "source": self.source,
            "units": dict(self.units),
            **strata_tables(strata),
            "initial": by_family(self._given_initial(), strata),
            "parameters": by_family(self.parameters, strata),
            "series": {name: each.to_dict() for name, each in self.model.series.items()},
            "flows": {flow.label: flow.rate for flow in self.model.flows},
            "equations": dict(self.model.equations),
            "derivative": {
                "operator": self.operator,
                "order": [self.order_value(order) for order in self.orders],
                "normalization": self.normalization,
            },
            "time": {"end": self.end, "step": self.step},
            "phases": [{"start": phase.start, **by_family(phase.changes, strata)} for phase in self.phases],
            "events": [event.to_dict() for event in self.events],
            "analysis": {
                key: list(names)
                for key, names in (("infected", self.infected), ("rates", self.driving_rates))
                if names
            },
            "output": {"columns": list(self.columns)} if self.columns else {},
            "solver": {
                name: value if isinstance(value, str | int | float | dict) else f"<{type(value).__name__}>"
                for name, value in self.solver.items()
            },
        }
        return {key: table for key, table in tables.items() if table}

    def to_toml(self) -> str:
        """The text of a scenario file."""
        return toml_text(self.to_dict())


def _amount_and_size(name: str, model: Model) -> tuple[str, str] | tuple[None, None]:
    """Of a concentration, which is a parameter X written as X_amount/size with X_amount a compartment.

    An SBML species in a compartment that changes size is one. A value for it is meant as its initial value.
    """
    found = re.fullmatch(rf"({re.escape(name)}_amount_*)/({NAME})", str(model.parameters.get(name)))
    return (found[1], found[2]) if found and found[1] in model.compartments else (None, None)


def initial_fields(model: Model, initial: Mapping[str, Value], phases: tuple[Phase, ...]) -> dict[str, Any]:
    """The fields of a scenario that follow from its model and its initial values."""
    expressions = {name: value for name, value in initial.items() if isinstance(value, str)}
    model_at_zero = model
    if expressions and phases and phases[0].start == 0:
        model_at_zero = model.with_parameters(phases[0].changes)
    state = _initial_state(model_at_zero, initial, expressions)
    return {"model": model, "initial": tuple(state.tolist()), "initial_expressions": expressions}


def _initial_state(model: Model, initial: Mapping[str, Value], expressions: Mapping[str, str]) -> Array:
    """The state at t = 0. Its expressions, such as "N - I", may use parameters and other initial values.

    What is not yet known is NaN, which spreads to whatever needs it. So all the expressions are evaluated
    again and again, and each pass settles those whose inputs are known, until one settles no more.
    """
    state = np.array([math.nan if name in expressions else value for name, value in initial.items()])
    if not expressions:
        return state
    nodes = []
    for name, text in expressions.items():
        with located(f"[initial] {name}"):
            nodes.append(model.structure.node(text, model.strata.places_of(name)))
    places = np.flatnonzero(np.isnan(state))
    program = model.rates(order=math.nan).program(nodes)  # All the orders share one initial state.

    def evaluate(x: Array) -> Array:
        return program(np.zeros(1), x[None])[0]

    known_before, known = -1, np.isfinite(state).sum()
    while known_before < known < len(state):
        state[places] = evaluate(state)
        known_before, known = known, np.isfinite(state).sum()

    for position, (name, text) in enumerate(expressions.items()):
        if math.isfinite(state[places[position]]):
            continue
        # If it has a value once numbers stand in for the unknowns, then it was only waiting for them.
        with_stand_ins = evaluate(np.nan_to_num(state, nan=1.0))
        if math.isfinite(with_stand_ins[position]):
            fault = "depends on itself, or on a value that does. Give one of them, or the total, a number."
        else:
            fault = "has no finite value. Look for a division by zero, a negative root, or `order`."
        raise InputError(f"[initial] {name}: {text!r} {fault}")
    return state


def checked_infected(given: object, names: tuple[str, ...]) -> tuple[str, ...]:
    """Compartments from a list, or from text with commas. A name with strata stands for all of them."""
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError(f'{shown(given)} is not a list of compartments. Write one such as ["E", "I"].')
    items = split_names(given) if isinstance(given, str) else given
    return tuple(each for name in items for each in _members(name, names, "infected compartment"))


def checked_driving_rates(given: object, model: Model) -> tuple[str, ...]:
    """Compartments from a list. Their equations may use each other, and no other compartment."""
    if not isinstance(given, list | tuple):
        raise InputError(f'{shown(given)} is not a list of compartments. Write one such as ["beta"].')
    names = tuple(each for name in given for each in _members(name, model.compartments, "compartment"))
    if names and (model.flows or model.strata):
        raise InputError("it serves [equations] without strata. Write the rate as an expression in t.")
    structure = model.structure
    for name in names:
        used = {
            structure.graph.nodes[i].leaf
            for i in structure.graph.needed([structure.rates[structure.places[name]]])
        }
        others = [each for each in model.compartments if each in used and each not in names]
        if others:
            raise InputError(
                f"{name} depends on the compartment {others[0]}, and not on time alone. Remove it."
            )
    return names


def checked_columns(given: object, model: Model) -> tuple[str, ...]:
    """Compartments and parameters from a list. A name with strata stands for all of them."""
    if not isinstance(given, list | tuple):
        raise InputError(f'{shown(given)} is not a list of names. Write one such as ["S", "I", "N"].')
    known = (*model.compartments, *model.parameters)
    columns = [each for name in given for each in _members(name, known, "compartment or parameter")]
    return tuple(dict.fromkeys(columns))


def _members(name: object, names: tuple[str, ...], kind: str) -> list[str]:
    """The name itself if it is one of `names`, and otherwise those of them that are its family's members."""
    if isinstance(name, str) and name in names:
        return [name]
    found = [each for each in names if isinstance(name, str) and family_of(each) == name]
    if not found:
        raise unknown(kind, name, dict.fromkeys(map(family_of, names)))
    return found


def checked_orders(given: object, names: tuple[str, ...]) -> tuple[Order, ...]:
    """Orders from a number, a table by compartment, or a list of either."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    items = list(given) if several else [given]  # type: ignore[call-overload]
    if not 1 <= len(items) <= MAX_ORDERS:
        raise InputError(f"{len(items)} orders were given. Give from 1 to {MAX_ORDERS}.")
    return tuple(dict.fromkeys(_one_order(item, names) for item in items))


def _one_order(given: object, names: tuple[str, ...]) -> Order:
    """A number, or from a table one for each compartment, unless those are all the same."""
    if not isinstance(given, Mapping):
        return checked_order(given)
    # Families come first, so that a single member overrides its family wherever it stands.
    by_compartment: dict[str, object] = {}
    for key in sorted(given, key=lambda name: name in names):
        by_compartment |= dict.fromkeys(_members(key, names, "compartment"), given[key])
    for name in names:
        if name not in by_compartment:
            raise InputError(f"no order is given for {name}. Give one for every compartment.")
    orders = tuple(checked_order(by_compartment[name]) for name in names)
    return orders if len(set(orders)) > 1 else orders[0]


def checked_order(given: object) -> float:
    order = values.number(given)
    if not 0 < order <= 1:
        raise InputError(f"{shown(given)} is outside (0, 1]. Give an order above 0 and at most 1.")
    return order
