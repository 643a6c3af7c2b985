"""When a trigger turns true, if it compares straight lines in time and nothing else.

A comparison of a₁·t + b₁ with a₂·t + b₂ can change its truth only at the crossing t = (b₂ − b₁)/(a₁ − a₂).
Any logic of such comparisons is therefore constant between their crossings. Testing it at each crossing, and
once between each two, gives its whole history with no search.
"""

import math
import operator
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from qzombie.common.errors import InputError, shown
from qzombie.models.sbml.formulas import COMPARISONS, TIME, Application, Formula, expression_text, names_of

MAX_CROSSINGS = 100
# Times that differ by this share differ by rounding alone.
_ROUNDING = 1e-13

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "gamma")},
    **{name: getattr(math, name) for name in ("asin", "acos", "atan")},
    **{name: getattr(operator, name) for name in ("neg", "abs")},
    "floor": math.floor,
    "ceil": math.ceil,
    "min": min,
    "max": max,
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda *conditions: all(conditions),
    "or": lambda *conditions: any(conditions),
    "not": operator.not_,
}


def evaluate(formula: Formula) -> float:
    """The value of a formula with no names but pi. A condition gives 1 or 0."""
    if not isinstance(formula, Application):
        return math.pi if formula == "pi" else float(formula)
    if formula.operation == "if":
        condition, chosen, other = formula.arguments
        return evaluate(chosen if evaluate(condition) else other)
    arguments = [evaluate(each) for each in formula.arguments]
    try:
        result = float(_OPERATIONS[formula.operation](*arguments))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{shown(expression_text(formula))} has no finite value. Mend the formula.")
    return result


def is_same_time(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_ROUNDING)


class Span(NamedTuple):
    """A stretch of time in which a trigger holds, and whether it does at each of the two ends."""

    start: float
    holds_at_start: bool
    end: float = math.inf
    holds_at_end: bool = False

    def lasts_for(self, delay: float) -> bool:
        """Whether it still holds so long after it turned true. t > 1 does that just after 1."""
        if is_same_time(self.start + delay, self.end):
            return self.holds_at_start and self.holds_at_end
        return self.start + delay < self.end


def true_spans(trigger: Formula, was_true: bool) -> list[Span]:
    """One for each time from 0 on that the trigger turns true.

    `was_true` is its value just before t = 0. A span that never ends has infinity as its end.
    """
    crossings: set[float] = set()
    holds = _truth_function(trigger, crossings)
    if len(crossings) > MAX_CROSSINGS:
        raise InputError(f"its trigger is past the limit of {MAX_CROSSINGS} times. Split the event.")
    times = sorted({0.0, *(time for time in crossings if time > 0)})
    after_the_last = 2 * times[-1] + 1  # Doubled, since rounding would lose a mere 1 beside a large time.

    spans: list[Span] = []
    for time, following in pairwise([*times, after_the_last]):
        # The instant and the stretch after it differ, as t >= 5 and t > 5 do.
        at_instant = bool(holds(time))
        for is_true in (at_instant, holds((time + following) / 2)):
            if is_true and not was_true:
                spans.append(Span(time, at_instant))
            elif was_true and not is_true and spans:
                spans[-1] = spans[-1]._replace(end=time, holds_at_end=at_instant)
            was_true = is_true
    return spans


def _truth_function(condition: Formula, crossings: set[float]) -> Callable[[float], bool]:
    """The condition as a function of time. The times at which that can change are added to `crossings`."""
    if not isinstance(condition, Application) or TIME not in condition.names:
        constant = bool(evaluate(condition))
        return lambda time: constant
    operation = _OPERATIONS[condition.operation]
    if condition.operation not in COMPARISONS:  # It is "and", "or" or "not".
        parts = [_truth_function(each, crossings) for each in condition.arguments]
        return lambda time: operation(*[part(time) for part in parts])
    if all(map(_is_piecewise_constant, condition.arguments)):  # As the two sides of an xor are.
        sides = [_step_function(each, crossings) for each in condition.arguments]
        return lambda time: operation(*[side(time) for side in sides])

    left, right = map(_as_line, condition.arguments)
    slope = left.slope - right.slope
    if not slope:
        return lambda time: operation(left.intercept, right.intercept)
    crossing = (right.intercept - left.intercept) / slope
    crossing = next((known for known in crossings if is_same_time(known, crossing)), crossing)
    crossings.add(crossing)
    # The time is compared with the crossing itself, so that rounding cannot move the instant of equality.
    if slope > 0:
        return lambda time: operation(time, crossing)
    return lambda time: operation(crossing, time)


def _is_piecewise_constant(formula: Formula) -> bool:
    """Whether the time occurs in it only in the conditions of `if`."""
    if isinstance(formula, Application) and formula.operation == "if":
        return all(map(_is_piecewise_constant, formula.arguments[1:]))
    return TIME not in names_of(formula)


def _step_function(formula: Formula, crossings: set[float]) -> Callable[[float], float]:
    """A piecewise constant formula as a function of time. Its jumps are added to `crossings`."""
    if not isinstance(formula, Application) or TIME not in formula.names:
        constant = evaluate(formula)
        return lambda time: constant
    condition, *branches = formula.arguments
    holds = _truth_function(condition, crossings)
    chosen, other = (_step_function(each, crossings) for each in branches)
    return lambda time: chosen(time) if holds(time) else other(time)


class _Line(NamedTuple):
    """slope · t + intercept."""

    slope: float
    intercept: float


def _as_line(formula: Formula) -> _Line:
    """A formula that is not plainly linear in t is refused."""
    if formula == TIME:
        return _Line(1.0, 0.0)
    if not isinstance(formula, Application) or TIME not in formula.names:
        return _Line(0.0, evaluate(formula))
    if formula.operation in ("+", "neg", "*", "/"):
        lines = [_as_line(each) for each in formula.arguments]
        if formula.operation == "+":
            return _Line(sum(line.slope for line in lines), sum(line.intercept for line in lines))
        if formula.operation == "neg":
            return _Line(-lines[0].slope, -lines[0].intercept)
        if formula.operation == "/":
            numerator, divisor = lines
            if divisor.intercept and not divisor.slope:
                return _Line(numerator.slope / divisor.intercept, numerator.intercept / divisor.intercept)
        sloping = [line for line in lines if line.slope]
        if formula.operation == "*" and len(sloping) <= 1:
            # The slope is that of the one factor with t in it, times the constant factors.
            slope = math.prod(line.slope or line.intercept for line in lines) if sloping else 0.0
            return _Line(slope, math.prod(line.intercept for line in lines))
    raise InputError(
        f"a trigger on {shown(expression_text(formula))} is not supported. Compare the time with constants; "
        "for a repeating event, remove it and use `every` in a scenario with this file as its base."
    )
