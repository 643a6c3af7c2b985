"""A compartment model: its names, parameters and rates, checked and ready to compile."""

from __future__ import annotations

import graphlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from qzombie.common import values
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.expressions.parser import BUILT_IN_NAMES, NAME, names_in, parse
from qzombie.models.structure import Flow, Structure

if TYPE_CHECKING:
    from qzombie.models.rates import Rates

MAX_COMPARTMENTS = 128


def parse_flow(label: str, rate: str) -> Flow:
    ends = [end.strip() or None for end in re.split(r"-+>|→", label)]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            f'{shown(label)} is not a flow. Write "S -> I", "-> S" for a birth or "S ->" for a loss.'
        )
    return Flow(ends[0], ends[1], rate)


def parameter_value(value: object) -> float | str:
    """A number, or the text of an expression."""
    if isinstance(value, str):
        try:
            float(value.replace("−", "-"))
        except ValueError:
            return value
    return values.number(value)


_structure = lru_cache(maxsize=128)(Structure)


@dataclass(frozen=True)
class Model:
    """The right-hand side f(t, x), from `flows` or from `equations`.

    A parameter is a number, or an expression that may use t, compartments and other parameters.
    """

    compartments: tuple[str, ...]
    parameters: Mapping[str, float | str]
    flows: tuple[Flow, ...] = ()
    equations: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check_names()
        self._check_rates()
        self.structure  # noqa: B018 (built now, so that a circular or oversized model is refused at once)

    def __reduce__(self) -> tuple[type[Model], tuple[object, ...]]:
        """Sent to a worker without its graph, which that builds once and shares."""
        return Model, (self.compartments, self.parameters, self.flows, self.equations)

    @cached_property
    def structure(self) -> Structure:
        texts = {name: value for name, value in self.parameters.items() if isinstance(value, str)}
        uses = {name: [n for n in names_in(parse(text)) if n in texts] for name, text in texts.items()}
        try:
            definitions = tuple((n, texts[n]) for n in graphlib.TopologicalSorter(uses).static_order())
        except graphlib.CycleError as error:
            circle = " -> ".join(error.args[1][:10])
            raise InputError(f"[parameters]: {circle} is a circle. Give one of them a number.") from None
        return _structure(self.compartments, definitions, self.flows, tuple(self.equations.items()))

    @property
    def numbers(self) -> dict[str, float]:
        """The parameters that are plain numbers."""
        return {name: value for name, value in self.parameters.items() if not isinstance(value, str)}

    def with_parameters(self, changes: Mapping[str, float | str]) -> Model:
        for name in changes:
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        return replace(self, parameters={**self.parameters, **changes})

    def rates(self, order: float = 1.0) -> Rates:
        """f and its Jacobian as numerical functions; `order` is the value of that name in expressions."""
        from qzombie.models.rates import Rates

        return Rates(self.structure, self.numbers, order)

    def check_expression(self, text: str) -> None:
        """Refuse text that is not an expression in this model's names."""
        for name in names_in(parse(text)):
            if not (name in self.parameters or name in self.compartments or name in BUILT_IN_NAMES):
                known = [*self.compartments, *self.parameters, *BUILT_IN_NAMES]
                raise InputError(f"{unknown('name', name, known)} Declare new names under [parameters].")

    def _check_names(self) -> None:
        if not 1 <= len(self.compartments) <= MAX_COMPARTMENTS:
            raise InputError(
                f"[initial] has {len(self.compartments)} compartments. "
                f"List from 1 to {MAX_COMPARTMENTS} there, such as S = 762."
            )
        for section, names in (("initial", self.compartments), ("parameters", self.parameters)):
            for name in names:
                if name in BUILT_IN_NAMES:
                    raise InputError(f"[{section}] {name}: this name is built in. Choose another.")
                if not re.fullmatch(NAME, name):
                    raise InputError(
                        f"[{section}] {shown(name)}: a name is letters, digits and _, with no digit first."
                    )
        for name in self.compartments:
            if name in self.parameters:
                raise InputError(f"[parameters] {name}: this is a compartment too. Rename one of them.")

    def _check_rates(self) -> None:
        if bool(self.flows) == bool(self.equations):
            raise InputError('give either [flows], such as "S -> I" = "beta*S*I", or [equations].')
        for name, value in self.parameters.items():
            if isinstance(value, str):
                with located(f"[parameters] {name}"):
                    self.check_expression(value)
        rates = [(f'[flows] "{f.label}"', (f.source, f.target), f.rate) for f in self.flows]
        rates += [(f"[equations] {name}", (name, None), text) for name, text in self.equations.items()]
        for place, ends, text in rates:
            with located(place):
                for end in ends:
                    if end is not None and end not in self.compartments:
                        raise unknown("compartment", end, self.compartments)
                self.check_expression(text)
        for name in self.compartments:
            if self.equations and name not in self.equations:
                raise InputError(f'[equations] has none for {name}. If it is constant, write {name} = "0".')
