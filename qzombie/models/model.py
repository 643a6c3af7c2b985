"""A compartment model: its names, parameters and rates, checked and ready to compile."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

from qzombie.common.errors import InputError, shown, unknown
from qzombie.expressions.constants import as_number, is_constant
from qzombie.expressions.tokens import ARROW
from qzombie.models.declarations import standard_key
from qzombie.models.series import TimeSeries
from qzombie.models.strata import Strata
from qzombie.models.structure import Flow, Keyed, Structure

if TYPE_CHECKING:
    from qzombie.models.rates import Rates

# An arrow that is not part of a label, as the first one in "S[0->4] -> I[0->4]" is.
_ARROW_OUTSIDE_SUBSCRIPTS = re.compile(rf"{ARROW}(?![^\[]*\])")


def parse_flow(label: str, rate: str) -> Flow:
    ends = [standard_key(end.strip()) or None for end in _ARROW_OUTSIDE_SUBSCRIPTS.split(label)]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            f'{shown(label)} is not a flow. Write "S -> I", "-> S" for a birth or "S ->" for a loss.'
        )
    return Flow(ends[0], ends[1], rate)


_shared_structure = lru_cache(maxsize=128)(Structure)


def _structural_text(name: str, value: float | str) -> str | None:
    """The expression that stands for a parameter in the graph, or None if it stays a named number.

    A matrix's zeros go into the graph, so that a sparse matrix makes a sparse model.
    """
    if isinstance(value, str):
        return None if is_constant(value) else value
    is_matrix_entry = "," in name
    return "0" if value == 0 and is_matrix_entry else None


@dataclass(frozen=True)
class Model:
    """The right-hand side f(t, x), from `flows` or from `equations`.

    A parameter is a number, or an expression that may use t, compartments and other parameters. With
    `strata`, the compartments and parameters are single members; flows and equations keep their indices.
    """

    compartments: tuple[str, ...]
    parameters: Mapping[str, float | str]
    flows: tuple[Flow, ...] = ()
    equations: Mapping[str, str] = field(default_factory=dict)
    strata: Strata = field(default_factory=Strata)
    series: Mapping[str, TimeSeries] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.structure  # noqa: B018 (built now, so that a wrong or oversized model is refused at once)

    def __reduce__(self) -> tuple[type[Model], tuple[object, ...]]:
        """Sent to a worker without its graph, which that builds once and shares."""
        return Model, (
            self.compartments,
            self.parameters,
            self.flows,
            self.equations,
            self.strata,
            self.series,
        )

    @cached_property
    def structure(self) -> Structure:
        return self._structure_with(counted_rates=())

    def _structure_with(self, counted_rates: Keyed) -> Structure:
        texts = tuple((name, _structural_text(name, value)) for name, value in self.parameters.items())
        equations, series = tuple(self.equations.items()), tuple(self.series.items())
        return _shared_structure(
            self.compartments, texts, self.flows, equations, self.strata, series, counted_rates
        )

    @property
    def numbers(self) -> dict[str, float]:
        """The parameters that are numbers, even if written as 1/50."""
        found = ((name, as_number(value)) for name, value in self.parameters.items())
        return {name: value for name, value in found if not isinstance(value, str)}

    def with_parameters(self, changes: Mapping[str, float | str]) -> Model:
        for name in changes:
            if name not in self.parameters:
                raise unknown("parameter", name, self.parameters)
        return replace(self, parameters={**self.parameters, **changes}) if changes else self

    def rates(self, order: float = 1.0, instant: float = 0.0) -> Rates:
        """f and its Jacobian as numerical functions; `order` is the value of that name in expressions."""
        from qzombie.models.rates import Rates

        return Rates(self.structure, self.numbers, order, instant)
