"""Writing out an expression's subscripts, sums and Laplacians for one stratum."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from qzombie.common.errors import InputError
from qzombie.expressions.parser import COMPARISONS, Apply, Expression, Indexed, Item, Over
from qzombie.models.strata import Places, Strata, spelled

_ADD, _SUB, _DIV = Apply("add", 2), Apply("sub", 2), Apply("div", 2)
# What a condition on indices may use, to be decided here.
_ON_INDICES: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs", *COMPARISONS.values())},
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
}


class _PastAnEnd(NamedTuple):
    """Harmless in a branch that is not taken."""

    pattern: Indexed
    places: Places


def unrolled_length(expression: Expression, strata: Strata) -> int:
    """At most. It is known before any of the work is done."""
    total = len(expression)
    for item in expression:
        if isinstance(item, Over):
            copies = strata.count(item.indices) if item.operation == "sum" else 4 * len(strata.grid)
            total += copies * (unrolled_length(item.body, strata) + 1)
    return total


def unrolled(expression: Expression, strata: Strata, places: Places) -> Expression:
    """With only numbers, names and operations. An index by itself is its stratum's number, from 1."""
    items = _unrolled(expression, strata, places)
    for item in items:
        if isinstance(item, _PastAnEnd):
            where = ", ".join(f"{i} = {strata.axis_of[i].labels[place]}" for i, place in item.places.items())
            raise InputError(
                f"{spelled(*item.pattern)} lies past the end of its strata at {where}. Guard it, as in "
                "if(i > 1, S[i-1], 0), or set periodic = true for a ring."
            )
    return tuple(items)


def _unrolled(expression: Expression, strata: Strata, places: Places) -> list[Any]:
    output: list[Item | _PastAnEnd] = []
    # Where each value on the stack begins in the output.
    starts: list[int] = []
    for item in expression:
        if isinstance(item, Apply):
            operands = starts[-item.arity :]
            del starts[len(starts) - item.arity + 1 :]
            if (
                item.operation == "if"
                and strata
                and (truth := _decided(output[operands[0] : operands[1]])) is not None
            ):
                output[operands[0] :] = output[operands[1] : operands[2]] if truth else output[operands[2] :]
            else:
                output.append(item)
            continue
        starts.append(len(output))
        if isinstance(item, Over):
            output += (
                _sum(item, strata, places) if item.operation == "sum" else _laplacian(item, strata, places)
            )
        elif isinstance(item, Indexed):
            output.append(strata.member(item, places) or _PastAnEnd(item, places))
        elif item in strata.families:
            output.append(strata.member(Indexed(str(item), ()), places) or item)
        elif item in strata.axis_of:
            if item not in places:
                raise InputError(f"nothing says which {item} is meant. Sum over it, or put it in the key.")
            output.append(places[str(item)] + 1.0)
        else:
            output.append(item)
    return output


def _decided(condition: list[Any]) -> bool | None:
    """None unless it is simple arithmetic on numbers."""
    stack: list[Any] = []
    for item in condition:
        if isinstance(item, float):
            stack.append(item)
        elif isinstance(item, Apply) and all(each in _ON_INDICES for each in item.operation.split()):
            steps, operands = [_ON_INDICES[each] for each in item.operation.split()], stack[-item.arity :]
            results = [step(*operands[k : k + 2]) for k, step in enumerate(steps)]
            stack[-item.arity :] = [all(results) if results[1:] else results[0]]
        else:
            return None
    return bool(stack[0])


def _added(terms: list[list[Any]]) -> list[Any]:
    """In pairs, so that the derivatives of n terms take n·log(n) work."""
    if len(terms) < 2:
        return terms[0] if terms else [0.0]
    half = len(terms) // 2
    return [*_added(terms[:half]), *_added(terms[half:]), _ADD]


def _sum(item: Over, strata: Strata, places: Places) -> list[Any]:
    return _added([_unrolled(item.body, strata, {**places, **inner}) for inner in strata.each(item.indices)])


def _laplacian(item: Over, strata: Strata, places: Places) -> list[Any]:
    """The differences to each neighbour, over the squared spacing. Nothing crosses a closed edge."""
    if not strata.grid or any(axis.name not in places for axis in strata.grid):
        raise InputError(
            'laplacian needs a [grid], and its indices in the key, as in "-> Z[x,y]" = "D*laplacian(Z[x,y])".'
        )
    centre = _unrolled(item.body, strata, places)
    differences = [
        [*_unrolled(item.body, strata, {**places, axis.name: place}), *centre, _SUB]
        for axis in strata.grid
        for by in (-1, 1)
        if (place := axis.moved(places[axis.name], by)) is not None
    ]
    spacing = strata.grid[0].spacing or 1.0
    return [*_added(differences), *([spacing * spacing, _DIV] if spacing != 1 else [])]
