"""A model with its time-dependent rates frozen at one time."""

import copy
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array, Mask
from qzombie.common.errors import InputError, located
from qzombie.fractional.operators import make_operator
from qzombie.fractional.problem import make_problem
from qzombie.models.scenario import Scenario
from qzombie.models.structure import Structure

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
        self.aside = self.mask(())

    def holding(self, aside: Mask) -> Self:
        other = copy.copy(self)
        other.aside = aside
        vars(other).pop("conserved", None)
        return other

    def mask(self, compartments: Collection[int]) -> Mask:
        marked = np.zeros(len(self.names), dtype=bool)
        marked[list(compartments)] = True
        return marked

    def f(self, x: Array) -> Array:
        """At one state or at rows of them. Where a rate is 0/0 for want of anyone, it is its limit."""
        states = np.atleast_2d(x)
        times = np.full(len(states), self.at)
        rates = self.rates.values(times, states)
        if (undefined := np.isnan(rates)).any():
            limits = self.rates.values(times, states + _TRACE * self.scale)[undefined]
            rates[undefined] = np.where(np.abs(limits) < _LARGER_TRACE * self.scale, 0.0, limits)
        rates[:, self.aside] = 0.0
        return rates.reshape(x.shape)

    def jacobian(self, x: Array) -> Array:
        return np.where(self.aside[:, None], 0.0, self.rates.jacobian(self.at, x))

    def linearization(self, x: Array) -> Array:
        """The Jacobian, with an infinite slope where a rate rises like a root from an empty compartment."""
        slopes = self.jacobian(x)
        # A slope such as β·S − γ at the threshold is rounding, and must not decide anything by its sign.
        nudged = self.jacobian(x * (1 + 1e-12 * np.linspace(1, 2, len(x))))
        slopes[np.abs(slopes) < np.abs(nudged - slopes)] = 0.0
        for j in np.flatnonzero(x == 0).tolist() if _has_roots(self.model.structure) else ():
            axis = self.scale * self.mask([j])
            near, nearer = (
                np.abs(self.jacobian(x + trace * axis)[:, j]) for trace in (_LARGER_TRACE, _TRACE)
            )
            slopes[nearer > 1.01 * near, j] = np.inf
        return slopes

    def evaluate(self, nodes: Sequence[int], states: Array) -> Array:
        """Any nodes of the model's graph: states × nodes."""
        return self.rates.program(nodes)(np.full(len(states), self.at), np.ascontiguousarray(states))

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
        slopes = self.rates.jacobians(np.full(_PROBES, self.at), self.probes)
        return (np.nan_to_num(slopes) != 0).any(axis=0)

    @cached_property
    def conserved(self) -> Array:
        return self.laws(~self.aside, ~self.aside)

    def laws(self, among: Mask, occupied: Mask) -> Array:
        """Rows c with c·f = 0 wherever only the `occupied` are, reduced so that they read as plain sums."""
        from scipy.linalg import null_space

        rows = self.evaluate(self.rates.structure.rates, self.samples(4 * len(self.names) + 20) * occupied)
        rows = rows[np.isfinite(rows).all(axis=1)][:, among]
        sizes = np.abs(rows).max(axis=0, initial=0.0)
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

    def is_beyond_the_total(self, i: int) -> bool:
        """Whether the other compartments start with a total that the model names, such as N."""
        rest = self.initial.sum() - self.initial[i]
        return bool(self.initial[i] and np.isclose([1.0, *self.model.numbers.values()], rest, 1e-9, 0).any())

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def listed(self, compartments: Collection[int]) -> list[str]:
        return [self.names[i] for i in sorted(compartments)]
