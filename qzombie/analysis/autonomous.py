"""A model with its time-dependent rates frozen at one time."""

import copy
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from qzombie.analysis import conditions
from qzombie.analysis.naming import briefly
from qzombie.analysis.threads import one_thread
from qzombie.common import values
from qzombie.common.arrays import Array, Mask
from qzombie.common.errors import InputError, located
from qzombie.expressions.interpreter import Program
from qzombie.fractional.operators import make_operator
from qzombie.fractional.problem import make_problem
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of
from qzombie.models.structure import Structure

# With more compartments, matrices are sparse, and what needs dense ones is skipped.
MAX_DENSE = 128
_PROBES = 16
# As shares of the population: a trace that keeps I/N defined where everyone is gone, and a larger one.
_TRACE, _LARGER_TRACE = 1e-100, 1e-50


@lru_cache(maxsize=128)
def _has_roots(structure: Structure) -> bool:
    """Whether a slope can grow without bound as a compartment empties, which no polynomial's does."""
    return bool(np.isinf(structure.graph.degree(structure.rates, {})).any())


class AutonomousSystem:
    """The scenario at its first order, with the parameters of the phase in force at time `at`.

    The compartments marked `aside` are held still.
    """

    # The most compartments of a large model whose eigenvalues are all computed, where no shortcut applies.
    largest_dense = 2100

    def __init__(self, scenario: Scenario, at: float = 0.0) -> None:
        with located("at"):
            self.at = values.between(at, 0, np.inf)
        order = scenario.orders[0]
        if isinstance(order, tuple):
            raise InputError("the analysis takes one order for all compartments. Give a single --order.")
        # Refuses rates that are undefined at the start.
        make_problem(scenario.replace(step=scenario.end), order)
        self.scenario, self.names, self.initial = scenario, scenario.names, np.array(scenario.initial)
        self.model = next(model for start, model in reversed(scenario.models()) if start <= self.at)
        self.graph, self.rates = self.model.structure.graph, self.model.rates(order)
        self.operator = make_operator(scenario.operator, order, scenario.normalization)
        self.scale = float(np.abs(self.initial).sum()) or 1.0
        self.aside, self.rate_nodes = self.mask(()), self.model.structure.rates

    @cached_property
    def is_stratified(self) -> bool:
        return any("[" in name for name in self.names)

    @property
    def is_large(self) -> bool:
        return len(self.names) > MAX_DENSE

    @property
    def has_conditions(self) -> bool:
        """On the state. Those on time alone are frozen."""
        return bool(self.model.structure.switches_on_state)

    def holding(self, aside: Mask) -> Self:
        other = copy.copy(self)
        other.aside = aside
        vars(other).pop("conserved", None)
        return other

    def mask(self, compartments: Collection[int]) -> Mask:
        marked = np.zeros(len(self.names), dtype=bool)
        marked[list(compartments)] = True
        return marked

    def values(self, states: Array) -> Array:
        """The rates as they are written, at rows of states."""
        return self.rates.values(np.full(len(states), self.at), states)

    def f(self, x: Array) -> Array:
        """At one state or at rows of them. Where a rate is 0/0 for want of anyone, it is its limit."""
        states = np.atleast_2d(x)
        rates = self.values(states)
        if (undefined := np.isnan(rates)).any():
            limits = self.values(states + _TRACE * self.scale)[undefined]
            rates[undefined] = np.where(np.abs(limits) < _LARGER_TRACE * self.scale, 0.0, limits)
        rates[:, self.aside] = 0.0
        return rates.reshape(x.shape)

    def jacobian(self, x: Array) -> Array:
        return np.where(self.aside[:, None], 0.0, self.rates.jacobian(self.at, x))

    def slopes(self, x: Array) -> Array:
        """The Jacobian's entries that are not always 0, in the order of the structure's `slopes`."""
        entries = self.rates.slopes_at(self.at, x)
        return np.where(self.aside[self.model.structure.slopes.rows], 0.0, entries)

    def sparse_jacobian(self, x: Array) -> Any:
        return self.model.structure.slopes.sparse(self.slopes(x))

    def linearization(self, x: Array, among: Sequence[int] | None = None) -> Any:
        """The Jacobian, or its block `among` some compartments. It is sparse if the model is large.

        A slope is infinite where a rate rises like a root from an empty compartment, and NaN at a jump.
        """
        pattern, entries = self.model.structure.slopes, self.slopes(x)
        # A slope such as β·S − γ at the threshold is rounding, and must not decide anything by its sign.
        nudged = self.slopes(x * (1 + 1e-12 * np.linspace(1, 2, len(x))))
        entries[np.abs(entries) < np.abs(nudged - entries)] = 0.0
        for empty in self._empty_in_turn(x) if _has_roots(self.model.structure) else ():
            near, nearer = (np.abs(self.slopes(x + t * self.scale * empty)) for t in (_LARGER_TRACE, _TRACE))
            entries[(nearer > 1.01 * near) & empty[pattern.columns]] = np.inf
        if self.jumps_at(x, among):
            entries[:] = np.nan
        matrix = pattern.sparse(entries) if self.is_large else pattern.dense(entries)
        return matrix if among is None else matrix[among][:, among]

    def _empty_in_turn(self, x: Array) -> list[Mask]:
        """One by one, or in a large model family by family."""
        groups: dict[str, list[int]] = {}
        for i in np.flatnonzero(x == 0).tolist():
            groups.setdefault(family_of(self.names[i]) if self.is_large else self.names[i], []).append(i)
        return [self.mask(group) for group in groups.values()]

    def jumps_at(self, x: Array, among: Sequence[int] | None = None) -> bool:
        """Whether a condition switches right at x, and changes the rates or slopes of those compartments."""
        if not self.has_conditions:
            return False
        structure, chosen = self.model.structure, ~self.aside if among is None else self.mask(among)
        shares = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(x)))
        shares[:2] = [[1], [-1]]
        traces = _LARGER_TRACE * self.scale * (np.abs(shares) if self.initial.min() >= 0 else shares)
        nearby = np.where(x == 0, traces * chosen, x * (1 + 1e-9 * shares))
        sides = np.nan_to_num(self.evaluate(structure.switches_on_state, np.vstack((x, nearby))), nan=0.5)
        inside = chosen[structure.slopes.rows] & chosen[structure.slopes.columns]
        slopes, rates = self.slopes(x), self.f(x)
        sizes = abs(self.model.structure.slopes.sparse(slopes))
        slack = 1e-6 * (sizes @ np.abs(x)) + 1e-30 * self.scale
        slope_slack = 1e-6 * np.abs(slopes) + 1e-30
        return not all(
            (np.abs(self.f(other) - rates) <= slack)[chosen].all()
            and (np.abs(self.slopes(other) - slopes) <= slope_slack)[inside].all()
            for other in nearby[(sides[1:] != sides[0]).any(axis=1)]
        )

    def evaluate(self, nodes: Sequence[int], states: Array) -> Array:
        """Any nodes of the model's graph: states × nodes."""
        return self.rates.program(nodes)(np.full(len(states), self.at), np.ascontiguousarray(states))

    def with_conditions(self, nodes: Sequence[int], fixed: dict[str, float]) -> Program:
        """A function for nodes in which the conditions on the state have `fixed` values."""
        rates = copy.copy(self.rates)
        rates.constants = rates.constants | fixed
        return rates.program(conditions.freed(self.model.structure, tuple(nodes)))

    def probe(self, nodes: Sequence[int], states: Array, varying: bool = False) -> Array:
        """As `evaluate`, with every condition partly on; if `varying`, to another degree in each row."""
        if not self.has_conditions:
            return self.evaluate(nodes, states)
        parts = np.array_split(np.ascontiguousarray(states), len(states) if varying else 1)
        programs = (
            self.with_conditions(nodes, conditions.partly_on(self.model.structure, k))
            for k in range(len(parts))
        )
        return np.vstack([f(np.full(len(x), self.at), x) for f, x in zip(programs, parts, strict=True)])

    def samples(self, count: int) -> Array:
        """Positive states in general position, of the population's size and smaller."""
        rng = np.random.default_rng(0)
        sizes = self.scale / len(self.names) * 10 ** rng.uniform(-3, 0, (count, 1))
        return sizes * rng.uniform(0.1, 1, (count, len(self.names)))

    @cached_property
    def probes(self) -> Array:
        """Positive states of every size, so that a rate that can be positive is so at one of them."""
        shares = 10 ** np.random.default_rng(0).uniform(-2, 0, (_PROBES, len(self.names)))
        return np.geomspace(1e3 * max(self.scale, 1), 1e-4 * min(self.scale, 1), _PROBES)[:, None] * shares

    @cached_property
    def depends(self) -> Mask:
        """[i, j] says whether the rate of i depends on j."""
        structure, found = self.model.structure, np.zeros((len(self.names),) * 2, dtype=bool)
        slopes = self.rates.slopes(np.full(_PROBES, self.at), self.probes)
        found[structure.slopes.rows, structure.slopes.columns] = (np.abs(slopes) > 0).any(axis=0)
        for row, columns in conditions.hidden_dependence(structure) if self.has_conditions else ():
            found[row] |= columns
        return found

    @cached_property
    def conserved(self) -> Array:
        return self.laws(~self.aside, ~self.aside)

    def _sampled_rates(self, occupied: Mask) -> tuple[Array, Array]:
        """Rows of them, and the size of each column."""
        rows = self.probe(self.rate_nodes, self.samples(4 * len(self.names) + 20) * occupied, varying=True)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return rows, np.abs(rows).max(axis=0, initial=0.0)

    @one_thread()
    def laws(self, among: Mask, occupied: Mask) -> Array:
        """Rows c with c·f = 0 wherever only the `occupied` are, reduced so that they read as plain sums."""
        from scipy.linalg import null_space

        rows, sizes = (each[..., among] for each in self._sampled_rates(occupied))
        sizes[sizes == 0] = 1.0
        laws = null_space(rows / sizes, rcond=1e-12).T if rows.size else np.empty((0, len(sizes)))
        done = 0
        for column in range(len(sizes)):
            if done < len(laws) and np.abs(laws[done:, column]).max() > 1e-7:
                best = done + int(np.abs(laws[done:, column]).argmax())
                pivot = laws[best] / laws[best, column]
                laws[best] = laws[done]
                laws -= np.outer(laws[:, column], pivot)
                laws[done] = pivot * sizes[column]
                done += 1
        laws = laws / sizes
        result = np.zeros((len(laws), len(self.names)))
        result[:, among] = np.where(np.abs(laws - laws.round(6)) < 1e-9, laws.round(6), laws) + 0.0
        return result

    @cached_property
    def beyond_the_total(self) -> Mask:
        """The compartments without which the others start with a total that the model names, such as N."""
        rest, totals = self.initial.sum() - self.initial, np.sort([1.0, *self.model.numbers.values()])
        first, last = (np.searchsorted(totals, rest + side * np.abs(rest)) for side in (-1e-9, 1e-9))
        return (self.initial != 0) & ((first < last) | np.isin(rest, totals))

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def listed(self, compartments: Collection[int]) -> list[str]:
        return [self.names[i] for i in sorted(compartments)]

    def described(self, compartments: Collection[int]) -> str:
        return briefly(self.listed(compartments), self.names)
