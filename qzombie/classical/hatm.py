"""The `hatm` method: the homotopy analysis transform series, for rates polynomial in the state.

x = Σ x_m, with x_1 = −ħ·J[H_0] and x_m = (1 + ħ)·x_{m−1} − ħ·J[H_{m−1}]. Here J = a + b·I^p, and H_m is
the coefficient of s^m in f(t, Σ x_k·s^k). A term is held exactly, as the array c of Σ c[k, j]·u^(kp + j)
with u = t/end. Factors that depend on time alone enter by their Taylor series.
"""

import math
import operator
from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError
from qzombie.expressions.graph import Node
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.models.rates import Rates
from qzombie.models.settings import Settings

_TAYLOR_TERMS = 32

# m -> the coefficient of s^m
Series = Callable[[int], Array]


def require_polynomial(problem: Problem, settings: Settings) -> None:
    first = problem.segments[0]
    if (
        problem.segments[1:]
        or first.impulses
        or first.rates.structure.switches
        or first.rates.structure.knots
    ):
        raise InputError(
            "method hatm expands about t = 0 and cannot follow phases, events, series or conditions. "
            "Use --method adaptive."
        )
    for name, degree in zip(problem.names, problem.segments[0].rates.degrees(), strict=True):
        if degree > 20:
            raise InputError(
                f"method hatm needs rates that are polynomials in the compartments, of degree 20 at most, "
                f"and that of {name} is not. Use --method adaptive."
            )


def solve_hatm(problem: Problem, settings: Settings, record: Record) -> None:
    sums, errors = hatm_series(problem, settings.terms, settings.hbar)
    trusted = errors <= settings.tolerance
    count = len(sums) if trusted.all() else int(trusted.argmin())
    record.extend(sums[:count])
    if count < len(sums):
        raise SolverError(
            f"hatm diverged at t = {problem.times[count + 1]:.6g}: after {settings.terms} terms the series "
            f"still changes by {errors[count]:.2g} of a compartment's size. It converges only on a limited "
            "range of t, and nowhere if a·|∂f/∂x| is large. Use --method adaptive, or change "
            "--terms and --hbar."
        )


def hatm_series(problem: Problem, terms: int, hbar: float) -> tuple[Array, Array]:
    """The sum at each output time t > 0, converged or not, and an estimate of its relative error."""
    from scipy.special import poch

    chosen, rates = problem.operator, problem.segments[0].rates
    expansion = _Expansion(problem, rates)
    powers = np.add.outer(chosen.p * np.arange(terms + 1), np.arange(expansion.columns))
    integral = chosen.b * problem.end**chosen.p / poch(powers + 1, chosen.p)
    for m in range(1, terms + 1):
        h = np.array([series(m - 1) for series in expansion.rates])
        term = np.zeros((len(h), m + 1, expansion.columns))
        term[:, :-1] = -hbar * chosen.a * h + (1 + hbar) * expansion.terms[-1] * (m > 1)
        term[:, 1:] -= hbar * integral[:m] * h
        expansion.terms.append(term)

    u = problem.times[1:] / problem.end
    fractional, whole = u[:, None] ** powers[:, 0], u[:, None] ** powers[0]

    def evaluate(term: Array) -> Array:
        return np.stack([((fractional[:, : len(c)] @ c) * whole).sum(axis=1) for c in term], axis=1)

    sums = sum(map(evaluate, expansion.terms), np.zeros((len(u), len(problem.names))))
    # A term is ħ times the defect that it corrects, so a small ħ must not pass for convergence.
    change = np.maximum(*(np.abs(evaluate(term)) for term in expansion.terms[-2:])) / abs(hbar)
    size = np.maximum(np.maximum.accumulate(np.abs(sums)), np.abs(problem.initial))
    errors = np.maximum((change / np.maximum(size, 1e-300)).max(axis=1), expansion.taylor_error(whole))
    return sums, np.nan_to_num(errors, nan=np.inf)


class _Expansion:
    """The rates as series in s, each coefficient computed once and when first asked for."""

    def __init__(self, problem: Problem, rates: Rates) -> None:
        graph = rates.structure.graph
        needed = graph.needed(rates.structure.rates)
        self._problem, self._rates = problem, rates
        self.columns = _TAYLOR_TERMS if any(graph.on_time[i] for i in needed) else 1
        self.terms = [problem.initial[:, None, None] * np.eye(1, self.columns)]
        self._taylor: dict[int, Array] = {}
        self._series: dict[int, Series] = {}
        for index in needed:
            if graph.on_state[index]:
                self._series[index] = cache(self._expand(index))
        self._everything = list(self._series.values())
        self.rates = [self._in_order(self._of(index)) for index in rates.structure.rates]

    def _in_order(self, series: Series) -> Series:
        """Fill the caches from the leaves up, so that a long sum does not recurse."""

        def coefficient(m: int) -> Array:
            for each in self._everything:
                each(m)
            return series(m)

        return coefficient

    def _of(self, index: int) -> Series:
        return self._series[index] if index in self._series else self._state_free(index)

    def _expand(self, index: int) -> Series:
        graph = self._rates.structure.graph
        node = graph.nodes[index]
        if node.operation == "name":
            position = self._problem.names.index(str(node.leaf))
            return lambda m: self.terms[m][position]
        a = self._of(node.arguments[0])
        if node.operation == "neg":
            return lambda m: -a(m)
        if node.operation == "soft_pow":
            return reduce(self._product, [a] * (graph.whole_power(index, self._rates.constants) or 1))
        if node.operation == "div":
            return self._product(a, self._of(graph.apply("div", graph.one, node.arguments[1])))
        b = self._of(node.arguments[1])
        if node.operation == "mul":
            return self._product(a, b)
        return lambda m: getattr(operator, node.operation)(a(m), b(m))

    def _product(self, a: Series, b: Series) -> Series:
        from scipy.signal import convolve2d

        @cache
        def coefficient(m: int) -> Array:
            pairs = [(a(k), b(m - k)) for k in range(m + 1)]
            parts = (convolve2d(u, v)[:, : self.columns] for u, v in pairs if u.any() and v.any())
            return sum(parts, np.zeros((m + 1, self.columns)))

        return coefficient

    def _state_free(self, index: int) -> Series:
        if index not in self._taylor:
            self._taylor[index] = self._taylor_series(index)
        return lambda m: np.zeros((m + 1, self.columns)) if m else self._taylor[index][None]

    def _taylor_series(self, index: int) -> Array:
        import mpmath

        rates, graph = self._rates, self._rates.structure.graph
        if not graph.on_time[index]:
            return (
                rates.program([index])(np.zeros(1), self._problem.initial[None])[0]
                * np.eye(1, self.columns)[0]
            )

        def value(u: Any) -> Any:
            names = {**rates.constants, "t": u * self._problem.end}

            def visit(node: Node, arguments: list[Any]) -> Any:
                if not arguments:
                    return mpmath.mpf(names[node.leaf] if isinstance(node.leaf, str) else node.leaf)
                plain = {"div": operator.truediv, "min": min, "max": max}.get(node.operation)
                function: Any = (
                    plain or getattr(operator, node.operation, None) or getattr(mpmath, node.operation)
                )
                return function(*arguments)

            return graph.fold([index], visit)[0]

        try:
            return np.array([complex(c).real for c in mpmath.taylor(value, 0, self.columns - 1, chop=False)])
        except (ArithmeticError, TypeError, ValueError):
            return np.full(self.columns, math.nan)

    def taylor_error(self, whole_powers: Array) -> Array:
        """How far the Taylor series have strayed from the functions of time that they stand for."""
        times = self._problem.times[1:]
        exact = self._rates.program(list(self._taylor))(times, np.zeros((len(times), len(self.terms[0]))))
        series = whole_powers @ np.reshape(list(self._taylor.values()), (-1, self.columns)).T
        size = np.maximum(np.abs(exact).max(axis=0), 1e-300)
        return np.maximum.accumulate((np.abs(series - exact) / size).max(axis=1, initial=0.0))
