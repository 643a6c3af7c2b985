"""When a trigger fires, if it compares straight lines in time and nothing else."""

import math
import operator
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from qzombie.common.errors import InputError, shown
from qzombie.models.sbml.formulas import COMPARISONS, TIME, Call, Formula, names_of, written

MAX_SWITCHES = 100

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh", "gamma")},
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


def value(formula: Formula) -> float:
    """Of a formula with no names but pi."""
    if not isinstance(formula, Call):
        return math.pi if formula == "pi" else float(formula)
    if formula.operation == "if":
        condition, chosen, other = formula.arguments
        return value(chosen if value(condition) else other)
    arguments = [value(each) for each in formula.arguments]
    try:
        result = float(_OPERATIONS[formula.operation](*arguments))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(f"{shown(written(formula))} has no finite value. Mend the formula.")
    return result


def true_spans(trigger: Formula, was_true: bool) -> list[tuple[float, float]]:
    """Each time from 0 on that the trigger turns true, with the time that it turns false again."""
    crossings: set[float] = set()
    holds = _condition(trigger, crossings)
    if len(crossings) > MAX_SWITCHES:
        raise InputError(f"its trigger is past the limit of {MAX_SWITCHES} times. Split the event.")
    times = sorted({0.0, *(time for time in crossings if time > 0)})
    spans: list[tuple[float, float]] = []
    for time, following in pairwise([*times, 2 * times[-1] + 1]):
        # The instant and the stretch after it differ, as t >= 5 and t > 5 do.
        for is_true in (holds(time), holds((time + following) / 2)):
            if is_true and not was_true:
                spans.append((time, math.inf))
            elif was_true and not is_true and spans:
                spans[-1] = (spans[-1][0], time)
            was_true = is_true
    return spans


def _condition(formula: Formula, crossings: set[float]) -> Callable[[float], bool]:
    """Its truth at any time. The times at which that can change are added to `crossings`."""
    if not isinstance(formula, Call) or TIME not in formula.names:
        constant = bool(value(formula))
        return lambda time: constant
    operation = _OPERATIONS[formula.operation]
    if formula.operation not in COMPARISONS:
        parts = [_condition(each, crossings) for each in formula.arguments]
        return lambda time: operation(*[part(time) for part in parts])
    if all(map(_is_switch, formula.arguments)):
        sides = [_switch(each, crossings) for each in formula.arguments]
        return lambda time: operation(*[side(time) for side in sides])
    (left_slope, left), (right_slope, right) = map(_line, formula.arguments)
    slope = left_slope - right_slope
    if not slope:
        return lambda time: operation(left, right)
    crossings.add(crossing := (right - left) / slope)
    # Against the crossing itself, so that rounding cannot move the instant of equality.
    return lambda time: operation(time, crossing) if slope > 0 else operation(crossing, time)


def _is_switch(formula: Formula) -> bool:
    """A constant, or a piecewise of constants."""
    if isinstance(formula, Call) and formula.operation == "if":
        return all(map(_is_switch, formula.arguments[1:]))
    return TIME not in names_of(formula)


def _switch(formula: Formula, crossings: set[float]) -> Callable[[float], float]:
    if not isinstance(formula, Call) or TIME not in formula.names:
        constant = value(formula)
        return lambda time: constant
    holds = _condition(formula.arguments[0], crossings)
    chosen, other = (_switch(each, crossings) for each in formula.arguments[1:])
    return lambda time: chosen(time) if holds(time) else other(time)


def _line(formula: Formula) -> tuple[float, float]:
    """The slope in time, and the value at t = 0."""
    if formula == TIME:
        return 1.0, 0.0
    if not isinstance(formula, Call) or TIME not in formula.names:
        return 0.0, value(formula)
    if formula.operation in ("+", "neg", "*", "/"):
        slopes, starts = zip(*[_line(each) for each in formula.arguments], strict=True)
        if formula.operation == "+":
            return sum(slopes), sum(starts)
        if formula.operation == "neg":
            return -slopes[0], -starts[0]
        if formula.operation == "/" and starts[1] and not slopes[1]:
            return slopes[0] / starts[1], starts[0] / starts[1]
        if formula.operation == "*" and sum(map(bool, slopes)) <= 1:
            factors = (slope or start for slope, start in zip(slopes, starts, strict=True))
            return math.prod(factors) if any(slopes) else 0.0, math.prod(starts)
    raise InputError(
        f"a trigger on {shown(written(formula))} is not supported. Compare the time with constants; for a "
        "repeating event, remove it and use `every` in a scenario with this file as its base."
    )
