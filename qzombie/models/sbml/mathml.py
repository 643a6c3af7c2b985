"""From libsbml's trees of MathML to formulas, with function definitions written out."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial, reduce
from itertools import pairwise
from typing import Any

from qzombie.common.errors import InputError, import_extra, shown
from qzombie.models.sbml.formulas import (
    COMPARISONS,
    MAX_NESTING,
    TIME,
    Call,
    Formula,
    call,
    negated,
    product,
    size_of,
    total,
)

MAX_MODEL_TERMS = 100_000
_PIECES_IN_A_GROUP = 20

_TRUE, _FALSE = call("==", 1.0, 1.0), call("==", 1.0, 0.0)
# SBML leaves a piecewise undefined where no piece applies, so a run that gets there must fail.
_UNDEFINED = call("/", 0.0, 0.0)
_CONSTANTS: dict[str, Formula] = {
    "NAME_TIME": TIME,
    "NAME_AVOGADRO": 6.02214179e23,  # As SBML fixes it.
    "CONSTANT_PI": "pi",
    "CONSTANT_E": call("exp", 1.0),
    "CONSTANT_TRUE": _TRUE,
    "CONSTANT_FALSE": _FALSE,
}
_RELATIONS = dict(zip(("LT", "LEQ", "GT", "GEQ", "EQ", "NEQ"), COMPARISONS, strict=True))


def _is_condition(formula: Formula) -> bool:
    return isinstance(formula, Call) and formula.operation in (*COMPARISONS, "and", "or", "not")


def as_condition(formula: Formula) -> Formula:
    return formula if _is_condition(formula) else call("!=", formula, 0.0)


def as_number(formula: Formula) -> Formula:
    return call("if", formula, 1.0, 0.0) if _is_condition(formula) else formula


def _inverse(x: Formula) -> Formula:
    return call("/", 1.0, x)


def _cosh(x: Formula) -> Formula:
    return call("/", total([call("exp", x), call("exp", negated(x))]), 2.0)


def _sinh(x: Formula) -> Formula:
    """A difference of exponentials would lose its digits near 0."""
    return product([call("tanh", x), _cosh(x)])


def _arcsinh(x: Formula) -> Formula:
    """By its symmetry, so that the sum under the logarithm never cancels."""
    root = call("sqrt", total([call("^", x, 2.0), 1.0]))
    below, above = (call("log", total([root, term])) for term in (negated(x), x))
    return call("if", call("<", x, 0.0), negated(below), above)


def _arccosh(x: Formula) -> Formula:
    return call("log", total([x, call("sqrt", total([call("^", x, 2.0), -1.0]))]))


def _arctanh(x: Formula) -> Formula:
    return call("/", call("log", call("/", total([1.0, x]), total([1.0, negated(x)]))), 2.0)


def _quotient(a: Formula, b: Formula) -> Formula:
    """Rounded towards 0."""
    ratio = call("/", a, b)
    return call("if", call("<", ratio, 0.0), call("ceil", ratio), call("floor", ratio))


def _xor(a: Formula, b: Formula) -> Formula:
    return call("!=", as_number(a), as_number(b))


_OF_ONE: dict[str, Callable[[Formula], Formula]] = {
    **{name.upper(): partial(call, name) for name in ("exp", "abs", "floor", "sin", "cos", "tanh")},
    "LN": partial(call, "log"),
    "CEILING": partial(call, "ceil"),
    "MINUS": negated,
    "FACTORIAL": lambda x: call("gamma", total([x, 1.0])),
    "TAN": lambda x: call("/", call("sin", x), call("cos", x)),
    "COT": lambda x: call("/", call("cos", x), call("sin", x)),
    "SEC": lambda x: _inverse(call("cos", x)),
    "CSC": lambda x: _inverse(call("sin", x)),
    "SINH": _sinh,
    "COSH": _cosh,
    "SECH": lambda x: _inverse(_cosh(x)),
    "CSCH": lambda x: _inverse(_sinh(x)),
    "COTH": lambda x: _inverse(call("tanh", x)),
    "ARCSINH": _arcsinh,
    "ARCCOSH": _arccosh,
    "ARCTANH": _arctanh,
    "ARCSECH": lambda x: _arccosh(_inverse(x)),
    "ARCCSCH": lambda x: _arcsinh(_inverse(x)),
    "ARCCOTH": lambda x: _arctanh(_inverse(x)),
    "ROOT": partial(call, "sqrt"),
}
_OF_TWO: dict[str, Callable[[Formula, Formula], Formula]] = {
    "MINUS": lambda a, b: total([a, negated(b)]),
    "DIVIDE": partial(call, "/"),
    "POWER": partial(call, "^"),
    "ROOT": lambda degree, x: call("sqrt", x) if degree == 2 else call("^", x, _inverse(degree)),
    "LOG": lambda base, x: call("/", call("log", x), call("log", base)),
    "QUOTIENT": _quotient,
    "REM": lambda a, b: total([a, negated(product([b, _quotient(a, b)]))]),
}


@cache
def _kinds() -> dict[int, str]:
    """libsbml's node types by number, such as PLUS and SIN."""
    libsbml = import_extra("libsbml", "sbml", "reading SBML")
    return {
        number: name.removeprefix("AST_").removeprefix("FUNCTION_").removeprefix("RELATIONAL_")
        for name, number in vars(libsbml).items()
        if name.startswith("AST_")
    }


class Translator:
    """Translates a model's formulas. It counts their terms, since functions can double at each level."""

    def __init__(self, functions: Mapping[str, Any]) -> None:
        self._functions = functions
        self._visited = 0
        self._written = 0

    def formula(self, node: Any, scope: Mapping[str, Formula]) -> Formula:
        """`scope` says what each id stands for."""
        if node is None or node.isUnknown():
            raise InputError("it has no formula, or one that cannot be read. Give it one.")
        result = self._translated(node, scope, 0)
        self._written += size_of(result)
        return result

    def _translated(self, node: Any, scope: Mapping[str, Formula], depth: int) -> Formula:
        self._visited += 1
        if max(self._visited, self._written) > MAX_MODEL_TERMS or depth > MAX_NESTING:
            raise InputError(
                f"with its functions written out, the model is past the limit of {MAX_MODEL_TERMS:,} terms, "
                f"nested {MAX_NESTING} deep. Look for a function that calls itself, or name the parts with "
                "assignment rules."
            )
        kind = _kinds().get(node.getType(), "UNKNOWN")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node, kind)
        if kind == "NAME":
            if node.getName() not in scope:
                raise InputError(f"{shown(node.getName())} is not declared. Declare it, or mend the id.")
            return scope[node.getName()]
        if kind in ("PLUS", "TIMES", "MINUS") and node.getNumChildren() == 2:
            return self._chain(node, kind == "TIMES", scope, depth)
        children = map(node.getChild, range(node.getNumChildren()))
        arguments = [self._translated(child, scope, depth + 1) for child in children]
        if kind == "FUNCTION":
            return self._called(node.getName(), arguments, depth)
        if (result := _applied(kind, arguments)) is None:
            name = {"RATE_OF": "rateOf"}.get(kind, kind.lower().removeprefix("logical_"))
            if kind in _OF_ONE or kind in _OF_TWO or kind in _RELATIONS or kind.startswith("LOGICAL"):
                raise InputError(f"{name} cannot take {len(arguments)} arguments. Mend the formula.")
            raise InputError(f"the function {name} is not supported. Write the formula without it.")
        return result

    def _chain(self, node: Any, is_product: bool, scope: Mapping[str, Formula], depth: int) -> Formula:
        """libsbml nests a long sum or product to the left, deeper than recursion could follow."""
        parts = []
        links = ("TIMES",) if is_product else ("PLUS", "MINUS")
        while (kind := _kinds().get(node.getType())) in links and node.getNumChildren() == 2:
            part = as_number(self._translated(node.getChild(1), scope, depth + 1))
            parts.append(negated(part) if kind == "MINUS" else part)
            node = node.getChild(0)
        parts.append(as_number(self._translated(node, scope, depth + 1)))
        return (product if is_product else total)(reversed(parts))

    def _called(self, name: str, arguments: list[Formula], depth: int) -> Formula:
        definition = self._functions.get(name)
        if definition is None or definition.getBody() is None:
            raise InputError(f"the function {shown(name)} is not defined. Add its function definition.")
        if "sbml.org/annotations/" in definition.getAnnotationString():
            # Tools mark derivatives and random draws so, and give them a body that only stands in.
            raise InputError(f"the function {name} is not supported. Write the formula without it.")
        variables = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        if len(variables) != len(arguments):
            raise InputError(f"{name} takes {len(variables)} arguments, not {len(arguments)}. Mend the call.")
        return self._translated(definition.getBody(), dict(zip(variables, arguments, strict=True)), depth + 1)


def _number(node: Any, kind: str) -> float:
    # Multiplying by a power of ten would change the last digit.
    is_scaled = kind == "REAL_E" and "e" not in repr(node.getMantissa()) and math.isfinite(node.getValue())
    value = float(f"{node.getMantissa()!r}e{node.getExponent()}" if is_scaled else node.getValue())
    if not math.isfinite(value):
        name = "notanumber" if math.isnan(value) else "infinity"
        raise InputError(f"{name} is not supported. Give a finite number.")
    return value


def _applied(kind: str, arguments: list[Formula]) -> Formula | None:
    """None if MathML's operation has no rewriting for so many arguments."""
    if kind == "PIECEWISE":
        pieces = list(zip(map(as_number, arguments[::2]), map(as_condition, arguments[1::2]), strict=False))
        return _piecewise(pieces, as_number(arguments[-1]) if len(arguments) % 2 else _UNDEFINED)
    if kind.startswith("LOGICAL"):
        return _logical(kind.removeprefix("LOGICAL_").lower(), list(map(as_condition, arguments)))
    numbers = list(map(as_number, arguments))
    if kind in ("PLUS", "TIMES"):
        return (total if kind == "PLUS" else product)(numbers)
    if kind in ("MIN", "MAX") and numbers:
        return _joined(kind.lower(), numbers)
    if kind in _RELATIONS and numbers[1:]:
        return _joined("and", [call(_RELATIONS[kind], a, b) for a, b in pairwise(numbers)])
    if kind in _OF_ONE and len(numbers) == 1:
        return _OF_ONE[kind](*numbers)
    return _OF_TWO[kind](*numbers) if kind in _OF_TWO and len(numbers) == 2 else None


def _piecewise(pieces: list[tuple[Formula, Formula]], otherwise: Formula) -> Formula:
    """Each piece is a value and its condition. A long list is nested in groups, to stay shallow."""
    if len(pieces) > _PIECES_IN_A_GROUP:
        groups = (pieces[i : i + _PIECES_IN_A_GROUP] for i in range(0, len(pieces), _PIECES_IN_A_GROUP))
        pieces = [
            (_piecewise(group[:-1], group[-1][0]), _joined("or", [condition for _, condition in group]))
            for group in groups
        ]
    for value, condition in reversed(pieces):
        otherwise = call("if", condition, value, otherwise)
    return otherwise


def _joined(operation: str, parts: list[Formula]) -> Formula:
    return call(operation, *parts) if parts[1:] else parts[0]


def _logical(operation: str, conditions: list[Formula]) -> Formula | None:
    match operation, conditions:
        case "not", [only]:
            return call("not", only)
        case "implies", [premise, conclusion]:
            return call("or", call("not", premise), conclusion)
        case (("and" | "or" | "xor"), []):
            return _TRUE if operation == "and" else _FALSE
        case "xor", _:
            return reduce(_xor, conditions)
        case (("and" | "or"), _):
            return _joined(operation, conditions)
    return None
