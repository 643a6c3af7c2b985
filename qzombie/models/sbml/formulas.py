"""Formulas as trees, which can be substituted into and then written as a scenario's expressions."""

from __future__ import annotations

import graphlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from qzombie.common.errors import InputError

MAX_TERMS = 5_000
MAX_NESTING = 100

TIME = "t"
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

# How tightly each operation binds. Any other is written as a function.
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "neg": 5, "*": 6, "/": 6, "^": 7}
_ATOM = 8


@dataclass(frozen=True)
class Call:
    """An operation of a scenario's expressions. `size` counts the terms that it would have written out."""

    operation: str
    arguments: tuple[Formula, ...]
    size: int = field(compare=False)
    depth: int = field(compare=False)
    names: frozenset[str] = field(compare=False)


Formula: TypeAlias = float | str | Call


def call(operation: str, *arguments: Formula) -> Call:
    size = 1 + sum(map(size_of, arguments))
    depth = 1 + max(each.depth if isinstance(each, Call) else 0 for each in arguments)
    if size > MAX_TERMS or depth > MAX_NESTING:
        raise InputError(
            f"written out, the formula is past the limit of {MAX_TERMS:,} terms, nested {MAX_NESTING} deep. "
            "Name its parts with assignment rules."
        )
    return Call(operation, arguments, size, depth, frozenset().union(*map(names_of, arguments)))


def size_of(formula: Formula) -> int:
    return formula.size if isinstance(formula, Call) else 1


def names_of(formula: Formula) -> frozenset[str]:
    if isinstance(formula, Call):
        return formula.names
    return frozenset([formula] if isinstance(formula, str) else [])


def operands(formula: Formula, operation: str) -> tuple[Formula, ...]:
    """The terms of a sum or the factors of a product. Anything else is its own only one."""
    return formula.arguments if isinstance(formula, Call) and formula.operation == operation else (formula,)


def total(terms: Iterable[Formula]) -> Formula:
    kept = [each for term in terms for each in operands(term, "+") if each != 0]
    return call("+", *kept) if len(kept) > 1 else kept[0] if kept else 0.0


def product(factors: Iterable[Formula]) -> Formula:
    kept = [each for factor in factors for each in operands(factor, "*") if each != 1]
    return call("*", *kept) if len(kept) > 1 else kept[0] if kept else 1.0


def negated(formula: Formula) -> Formula:
    return -formula if isinstance(formula, float) else call("neg", formula)


def divided(formula: Formula, divisor: Formula) -> Formula:
    """Cancels the divisor where it is a factor, as a compartment's size is in most kinetic laws."""
    if divisor == 1:
        return formula
    if isinstance(formula, Call) and formula.operation == "/":
        above, below = formula.arguments
        if divisor in operands(above, "*"):
            return call("/", divided(above, divisor), below)
    factors = list(operands(formula, "*"))
    if divisor not in factors:
        return call("/", formula, divisor)
    factors.remove(divisor)
    return product(factors)


def substituted(formula: Formula, meanings: Mapping[str, Formula]) -> Formula:
    if isinstance(formula, str):
        return meanings.get(formula, formula)
    if not isinstance(formula, Call) or not any(name in meanings for name in formula.names):
        return formula
    return call(formula.operation, *[substituted(each, meanings) for each in formula.arguments])


def reached(names: Iterable[str], definitions: Mapping[str, Formula]) -> set[str]:
    """These names, and all that their definitions use in turn."""
    found, pending = set(), list(names)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += names_of(definitions.get(name, 0.0))
    return found


def in_order(definitions: Mapping[str, Formula]) -> list[str]:
    """The defined names, each after those that it uses."""
    uses = {name: sorted(names_of(formula)) for name, formula in definitions.items()}
    try:
        return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in definitions]
    except graphlib.CycleError as error:
        circle = " -> ".join(error.args[1][:10])
        raise InputError(f"the definitions {circle} form a circle. Give one of them a number.") from None


def depending_on(names: Iterable[str], definitions: Mapping[str, Formula]) -> set[str]:
    """These names, and all whose definitions lead to one of them."""
    found = set(names)
    for name in in_order(definitions):
        if not found.isdisjoint(names_of(definitions[name])):
            found.add(name)
    return found


def written(formula: Formula, binding: int = 0) -> str:
    """The expression's text, in brackets if it binds less tightly than `binding`."""
    if isinstance(formula, str):
        return formula
    if isinstance(formula, Call):
        text, own = _written_call(formula), _BINDING.get(formula.operation, _ATOM)
    else:
        text, own = repr(formula + 0.0).removesuffix(".0"), _BINDING["neg"] if formula < 0 else _ATOM
    return f"({text})" if own < binding else text


def _written_call(formula: Call) -> str:
    operation, (first, *rest) = formula.operation, formula.arguments
    if operation not in _BINDING:
        return f"{operation}({', '.join([written(each) for each in formula.arguments])})"
    binding = _BINDING[operation]
    if operation == "neg":
        return "-" + written(first, binding + 1)
    later = [written(each, binding + 1) for each in rest]
    if operation == "+":
        signed = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in later)
        return written(first, binding) + "".join(signed)
    if operation in ("*", "/"):
        return operation.join([written(first, _BINDING["neg"]), *later])
    return ("^" if operation == "^" else f" {operation} ").join([written(first, binding + 1), *later])
