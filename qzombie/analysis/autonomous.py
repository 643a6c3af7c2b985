"""A model as the autonomous system D x = f(x), with its time-dependent rates frozen at one time.

The analysis does not reason about the rates symbolically. It learns their structure, such as what depends on
what and which totals are conserved, from their values at seeded random states: an identity that holds at
generic states holds at all of them.
"""

import copy
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from qzombie.analysis.driving_rates import with_rates_as_series
from qzombie.common import values
from qzombie.common.arrays import Array, Mask
from qzombie.common.errors import InputError, located
from qzombie.common.threads import one_thread
from qzombie.expressions.interpreter import Program
from qzombie.fractional.operators import make_operator
from qzombie.fractional.problem import make_problem
from qzombie.models import conditions
from qzombie.models.jacobian import JacobianPattern
from qzombie.models.naming import summarize_names
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of
from qzombie.models.structure import Structure

# With more compartments, matrices are sparse, and what needs dense ones is skipped.
MAX_DENSE = 128
_PROBES = 16

# As shares of the population: a trace that keeps I/N defined where everyone is gone, and a larger one.
_TRACE, _LARGER_TRACE = 1e-100, 1e-50
# A derivative that grows by this factor, from the larger trace to the smaller, has no finite limit.
_DIVERGING = 1.01
# A derivative is rounding if it changes by more than its size when the state moves by this share.
_NUDGE = 1e-12
# A switch is at a state if it is within this share of it.
_BESIDE = 1e-9
# Across a switch, a rate or a derivative jumps if it changes by more than these.
_JUMP_RTOL, _JUMP_ATOL = 1e-6, 1e-30

# Singular values of the sampled rates below this share of the largest belong to conservation laws.
_CONSERVED_RCOND = 1e-12
# In an orthonormal basis of those laws, a smaller entry is rounding and cannot be a pivot.
_LEAST_PIVOT = 1e-7
# Two weights or totals this near to each other are the same number.
_SAME = 1e-9


@lru_cache(maxsize=128)
def _is_polynomial(structure: Structure) -> bool:
    return not np.isinf(structure.graph.degree(structure.rates, {})).any()


class AutonomousSystem:
    """The scenario at its first order, with the parameters of the phase in force at time `at`.

    Attributes:
        scale: The size of the population, to which absolute tolerances are relative.
        aside: The compartments that are held still, such as counters. Their rates count as 0.
        phases: The model from each time on.
        rate_nodes: Each compartment's rate, as a node of `graph`.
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
        self.scenario = scenario = with_rates_as_series(scenario, self.at)
        self.names = scenario.names
        self.initial = np.array(scenario.initial)
        self.operator = make_operator(scenario.operator, order, scenario.normalization)
        self.scale = float(np.abs(self.initial).sum()) or 1.0
        self.aside = self.mask(())
        self.phases = scenario.models()
        self._take_up_phase()

    def _take_up_phase(self) -> None:
        self.model = next(model for start, model in reversed(self.phases) if start <= self.at)
        self.graph = self.model.structure.graph
        self.rate_nodes = self.model.structure.rates
        self.rates = self.model.rates(self.operator.order)
        # No verdict may rest on a derivative that is undefined, so here those stay NaN.
        self.rates.jacobian_entries = self.rates.program(self.pattern.nodes)

    def frozen_at(self, t: float) -> Self:
        """A copy for another time, with nothing set aside."""
        other = self.holding(self.mask(()))
        for name, member in vars(AutonomousSystem).items():
            if isinstance(member, cached_property):
                vars(other).pop(name, None)
        other.at = t
        other._take_up_phase()
        return other

    def holding(self, aside: Mask) -> Self:
        """A copy with those compartments set aside."""
        other = copy.copy(self)
        other.aside = aside
        # The only cached property that depends on them.
        vars(other).pop("conservation_laws", None)
        return other

    # What kind of model it is.

    @cached_property
    def is_stratified(self) -> bool:
        return any("[" in name for name in self.names)

    @property
    def is_large(self) -> bool:
        return len(self.names) > MAX_DENSE

    @property
    def is_nonnegative(self) -> bool:
        """Whether no initial value is negative. Only then are the compartments taken for populations."""
        return bool(self.initial.min() >= 0)

    @property
    def has_conditions(self) -> bool:
        """On the state. Those on time alone are frozen."""
        return bool(self.model.structure.switches_on_state)

    @property
    def is_homogeneous(self) -> bool:
        """Whether f(c·x) = c·f(x), as under standard incidence with births in proportion to the total."""
        states = self.samples(4)
        return not self.has_conditions and np.allclose(self.f(3 * states), 3 * self.f(states), _SAME, atol=0)

    # Compartments by index and by name.

    def mask(self, compartments: Collection[int]) -> Mask:
        marked = np.zeros(len(self.names), dtype=bool)
        marked[list(compartments)] = True
        return marked

    def by_name(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))

    def listed(self, compartments: Collection[int]) -> list[str]:
        """Their names, in the model's order."""
        return [self.names[i] for i in sorted(compartments)]

    def describe(self, compartments: Collection[int]) -> str:
        """Their names as a short text, for a message."""
        return summarize_names(self.listed(compartments), self.names)

    # The rates and their Jacobian.

    def raw_rates(self, states: Array) -> Array:
        """At rows of states, as they are written: 0/0 is NaN, and nothing is held still."""
        return self.rates.values(np.full(len(states), self.at), states)

    def f(self, x: Array) -> Array:
        """The rates at one state or at rows of them. One that is 0/0 for want of anyone is its limit."""
        states = np.atleast_2d(x)
        rates = self.raw_rates(states)
        undefined = np.isnan(rates)
        if undefined.any():
            limits = self.raw_rates(states + _TRACE * self.scale)[undefined]
            rates[undefined] = np.where(np.abs(limits) < _LARGER_TRACE * self.scale, 0.0, limits)
        rates[:, self.aside] = 0.0
        return rates.reshape(x.shape)

    @property
    def pattern(self) -> JacobianPattern:
        """The Jacobian's entries that are not always 0."""
        return self.model.structure.jacobian_pattern

    def _jacobian_entries(self, x: Array) -> Array:
        """In the order of the `pattern`."""
        entries = self.rates.jacobian_entries_at(self.at, x)
        return np.where(self.aside[self.pattern.rows], 0.0, entries)

    def jacobian(self, x: Array) -> Array:
        return np.where(self.aside[:, None], 0.0, self.rates.jacobian(self.at, x))

    def sparse_jacobian(self, x: Array) -> Any:
        return self.pattern.sparse(self._jacobian_entries(x))

    def linearization(self, x: Array, among: Sequence[int] | None = None) -> Any:
        """The Jacobian as a verdict may rest on it, or its block `among` some compartments.

        An entry is 0 if it is rounding, infinite where a rate rises like a root from an empty compartment,
        and NaN at a jump. The matrix is sparse if the model is large.
        """
        pattern, entries = self.pattern, self._jacobian_entries(x)
        # At the threshold, β·S − γ is rounding, and must not decide anything by its sign. Each compartment
        # is nudged by another share, so that ratios such as S/N move too.
        nudged = self._jacobian_entries(x * (1 + _NUDGE * np.linspace(1, 2, len(x))))
        entries[np.abs(entries) < np.abs(nudged - entries)] = 0.0
        if not _is_polynomial(self.model.structure):
            for empty in self._empty_groups(x):
                near = np.abs(self._jacobian_entries(x + _LARGER_TRACE * self.scale * empty))
                nearer = np.abs(self._jacobian_entries(x + _TRACE * self.scale * empty))
                entries[(nearer > _DIVERGING * near) & empty[pattern.columns]] = np.inf
        if self.jumps_at(x, among):
            entries[:] = np.nan
        matrix = pattern.sparse(entries) if self.is_large else pattern.dense(entries)
        return matrix if among is None else matrix[among][:, among]

    def _empty_groups(self, x: Array) -> list[Mask]:
        """The empty compartments one by one, or in a large model family by family."""
        groups = defaultdict(list)
        for i in np.flatnonzero(x == 0).tolist():
            name = self.names[i]
            groups[family_of(name) if self.is_large else name].append(i)
        return [self.mask(group) for group in groups.values()]

    def jumps_at(self, x: Array, among: Sequence[int] | None = None) -> bool:
        """Whether a condition switches right at x, and changes the rates or Jacobian `among` those."""
        if not self.has_conditions:
            return False
        chosen = ~self.aside if among is None else self.mask(among)
        in_block = chosen[self.pattern.rows] & chosen[self.pattern.columns]
        entries, rates = self._jacobian_entries(x), self.f(x)
        term_sizes = abs(self.pattern.sparse(entries)) @ np.abs(x)
        rate_tolerance = _JUMP_RTOL * term_sizes + _JUMP_ATOL * self.scale
        entry_tolerance = _JUMP_RTOL * np.abs(entries) + _JUMP_ATOL
        for other in self._states_across_a_switch(x, chosen):
            same_rates = np.abs(self.f(other) - rates) <= rate_tolerance
            same_entries = np.abs(self._jacobian_entries(other) - entries) <= entry_tolerance
            if not (same_rates[chosen].all() and same_entries[in_block].all()):
                return True
        return False

    def _states_across_a_switch(self, x: Array, may_fill: Mask) -> Array:
        """Of some states right beside x, those at which a condition has another value."""
        directions = np.random.default_rng(0).uniform(-1, 1, (_PROBES, len(x)))
        # Among them, every compartment up and every compartment down.
        directions[:2] = [[1], [-1]]
        traces = _LARGER_TRACE * self.scale * (np.abs(directions) if self.is_nonnegative else directions)
        nearby = np.where(x == 0, traces * may_fill, x * (1 + _BESIDE * directions))
        truths = self.evaluate(self.model.structure.switches_on_state, np.vstack((x, nearby)))
        # Undefined is a third value, which must equal itself.
        truths = np.nan_to_num(truths, nan=0.5)
        return nearby[(truths[1:] != truths[0]).any(axis=1)]

    # Any nodes of the graph, at generic states.

    def evaluate(self, nodes: Sequence[int], states: Array) -> Array:
        """Any nodes of the model's graph: states × nodes."""
        return self.rates.program(nodes)(np.full(len(states), self.at), np.ascontiguousarray(states))

    def with_conditions(self, nodes: Sequence[int], fixed: dict[str, float]) -> Program:
        """A function for nodes in which the conditions on the state have `fixed` values."""
        rates = copy.copy(self.rates)
        rates.constants = rates.constants | fixed
        return rates.program(conditions.replace_by_constants(self.model.structure, tuple(nodes)))

    def probe(self, nodes: Sequence[int], states: Array, varying: bool = False) -> Array:
        """As `evaluate`, with every condition partly on; if `varying`, to another degree in each row."""
        if not self.has_conditions:
            return self.evaluate(nodes, states)
        batches = np.array_split(np.ascontiguousarray(states), len(states) if varying else 1)
        results = []
        for seed, batch in enumerate(batches):
            program = self.with_conditions(nodes, conditions.partly_on(self.model.structure, seed))
            results.append(program(np.full(len(batch), self.at), batch))
        return np.vstack(results)

    def samples(self, count: int) -> Array:
        """Positive states in general position, of the population's size and smaller."""
        rng = np.random.default_rng(0)
        sizes = self.scale / len(self.names) * 10 ** rng.uniform(-3, 0, (count, 1))
        return sizes * rng.uniform(0.1, 1, (count, len(self.names)))

    @cached_property
    def probes(self) -> Array:
        """Positive states of every size, so that a rate that can be positive is so at one of them."""
        sizes = np.geomspace(1e3 * max(self.scale, 1), 1e-4 * min(self.scale, 1), _PROBES)
        shares = 10 ** np.random.default_rng(0).uniform(-2, 0, (_PROBES, len(self.names)))
        return sizes[:, None] * shares

    @property
    def few_probes(self) -> Array:
        """Four of them, from the largest to the smallest, for a test that is repeated many times."""
        return self.probes[::5]

    # What those values show.

    @cached_property
    def depends(self) -> Mask:
        """[i, j] says whether the rate of i depends on j."""
        size = len(self.names)
        entries = self.rates.jacobian_entries(np.full(_PROBES, self.at), self.probes)
        depends = np.zeros((size, size), dtype=bool)
        depends[self.pattern.rows, self.pattern.columns] = (np.abs(entries) > 0).any(axis=0)
        if self.has_conditions:
            for row, columns in conditions.hidden_dependence(self.model.structure):
                depends[row] |= columns
        return depends

    @cached_property
    def conservation_laws(self) -> Array:
        """Rows of weights c with c·f = 0 at every state, so that each total c·x is conserved."""
        return self.conservation_laws_among(~self.aside)

    @one_thread()
    def conservation_laws_among(self, occupied: Mask) -> Array:
        """Those that hold while only the `occupied` are there: the null space of the sampled rates."""
        from scipy.linalg import null_space

        # Far more states than compartments, so that no law holds at all of them by chance.
        states = self.samples(4 * len(self.names) + 20) * occupied
        rates, sizes = self._rates_and_sizes(states)
        rates, sizes = rates[:, occupied], sizes[occupied]
        # Each column is scaled to 1, or a slow compartment would pass for a constant one.
        sizes[sizes == 0] = 1.0
        basis = (
            null_space(rates / sizes, rcond=_CONSERVED_RCOND).T if rates.size else np.empty((0, len(sizes)))
        )
        weights = _reduced_echelon_form(basis, sizes)
        rounded = weights.round(6)
        laws = np.zeros((len(weights), len(self.names)))
        # Adding 0.0 turns −0.0 into 0.0.
        laws[:, occupied] = np.where(np.abs(weights - rounded) < _SAME, rounded, weights) + 0.0
        return laws

    def _rates_and_sizes(self, states: Array) -> tuple[Array, Array]:
        """The rates at those states where all are finite, and the size of each compartment's."""
        rates = self.probe(self.rate_nodes, states, varying=True)
        rates = rates[np.isfinite(rates).all(axis=1)]
        return rates, np.abs(rates).max(axis=0, initial=0.0)

    @cached_property
    def beyond_the_total(self) -> Mask:
        """The compartments without which the others start with a total that the model names, such as N.

        That hints at a counter, which holds no people. A total of 1, as of shares, needs no name.
        """
        totals = np.sort([1.0, *self.model.numbers.values()])
        rest = self.initial.sum() - self.initial
        first = np.searchsorted(totals, rest - _SAME * np.abs(rest))
        last = np.searchsorted(totals, rest + _SAME * np.abs(rest))
        is_a_total = (first < last) | np.isin(rest, totals)
        return (self.initial != 0) & is_a_total


def _reduced_echelon_form(basis: Array, sizes: Array) -> Array:
    """Of the rows `basis / sizes`, so that laws read as plain sums such as S + I + R. It overwrites `basis`.

    This is Gauss-Jordan elimination with partial pivoting. It runs before the division, where the columns
    are comparable, so each pivot is left at its column's size.
    """
    row = 0
    for column in range(len(sizes)):
        if row == len(basis):
            break
        candidates = np.abs(basis[row:, column])
        if candidates.max() > _LEAST_PIVOT:
            best = row + int(candidates.argmax())
            pivot_row = basis[best] / basis[best, column]
            basis[best] = basis[row]
            basis -= np.outer(basis[:, column], pivot_row)
            basis[row] = pivot_row * sizes[column]
            row += 1
    return basis / sizes
