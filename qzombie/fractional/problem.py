"""A scenario at one order, in the numerical form that every solver takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError
from qzombie.expressions.parser import Expression
from qzombie.fractional.operators import Operator, make_operator
from qzombie.fractional.segments import SAME_TIME, Segment, segments
from qzombie.models.scenario import Scenario
from qzombie.results.orders import Order


@dataclass(frozen=True)
class Problem:
    """`times` are the output times, `step` apart. `names`, `initial` and `operators` go by compartment."""

    names: tuple[str, ...]
    initial: Array
    times: Array
    step: float
    operators: tuple[Operator, ...]
    segments: tuple[Segment, ...]

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @cached_property
    def has_one_order(self) -> bool:
        return len(set(self.operators)) == 1

    @property
    def operator(self) -> Operator:
        """The operator of all compartments, for the methods that allow only one."""
        return self.operators[0]


@lru_cache(maxsize=64)
def _as_decimal(step: float) -> Fraction:
    return Fraction(repr(step))


def output_times(end: float, step: float) -> Array:
    """Every multiple of the step before the end, and the end."""
    multiples = np.arange(max(1, math.ceil(end / step - SAME_TIME)), dtype=float)
    decimal = _as_decimal(step)
    # In floating point 3 × 0.2 is not 0.6, but 3 × 1 / 5 is. Whole numbers are exact up to 2^53.
    if max(decimal.numerator * len(multiples), decimal.denominator) < 2**53:
        return np.append(multiples * decimal.numerator / decimal.denominator, end)
    return np.append(multiples * step, end)


def make_problem(scenario: Scenario, order: Order, watched: Sequence[Expression] = ()) -> Problem:
    """The segments also end where a `watched` expression jumps in time."""
    orders = order if isinstance(order, tuple) else (order,) * len(scenario.names)
    by_order = {q: make_operator(scenario.operator, q, scenario.normalization) for q in set(orders)}
    times = output_times(scenario.end, scenario.step)
    step = float(min(scenario.step, scenario.end))
    # The name `order` in a rate has no value if each compartment has its own.
    order_in_rates = math.nan if isinstance(order, tuple) else order
    problem = Problem(
        names=scenario.names,
        initial=np.array(scenario.initial),
        times=times,
        step=step,
        operators=tuple(by_order[q] for q in orders),
        segments=segments(scenario, order_in_rates, times, step, tuple(watched)),
    )
    _check_order_is_defined(problem)
    _check_initial_rates(problem)
    return problem


def _check_order_is_defined(problem: Problem) -> None:
    if problem.has_one_order:
        return
    for segment in problem.segments:
        if any(name == "order" for _, name in segment.rates.values.constants):
            raise InputError("the rates use `order`, but the compartments' orders differ. Use a parameter.")


def _check_initial_rates(problem: Problem) -> None:
    for name, rate in zip(problem.names, problem.segments[0].rates(0.0, problem.initial), strict=True):
        if not math.isfinite(rate):
            raise InputError(
                f"the rate of {name} is {rate} at t = 0. Look in it for a division by zero, "
                "or the logarithm or root of a negative number."
            )
