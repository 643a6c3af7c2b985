"""From libsbml's trees of MathML to formulas, with function definitions written out.

MathML has more functions than a scenario's expressions, so the others are rewritten by identities, such as
sec x = 1/cos x. It also lets a truth value stand for 1 or 0, and a number for whether it is not 0, so each
argument is converted to what its operation takes.
"""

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
    Application,
    Formula,
    apply,
    negate,
    product_of,
    size_of,
    sum_of,
)

MAX_MODEL_TERMS = 100_000
_PIECES_IN_A_GROUP = 20

_TRUE, _FALSE = apply("==", 1.0, 1.0), apply("==", 1.0, 0.0)
# SBML leaves a piecewise undefined where no piece applies, so a run that gets there must fail.
_UNDEFINED = apply("/", 0.0, 0.0)
_CONSTANTS: dict[str, Formula] = {
    "NAME_TIME": TIME,
    "NAME_AVOGADRO": 6.02214179e23,  # As SBML fixes it.
    "CONSTANT_PI": "pi",
    "CONSTANT_E": apply("exp", 1.0),
    "CONSTANT_TRUE": _TRUE,
    "CONSTANT_FALSE": _FALSE,
}
_RELATIONS = dict(zip(("LT", "LEQ", "GT", "GEQ", "EQ", "NEQ"), COMPARISONS, strict=True))


def _is_condition(formula: Formula) -> bool:
    return isinstance(formula, Application) and formula.operation in (*COMPARISONS, "and", "or", "not")


def as_condition(formula: Formula) -> Formula:
    return formula if _is_condition(formula) else apply("!=", formula, 0.0)


def as_number(formula: Formula) -> Formula:
    return apply("if", formula, 1.0, 0.0) if _is_condition(formula) else formula


def _reciprocal(x: Formula) -> Formula:
    return apply("/", 1.0, x)


def _cosh(x: Formula) -> Formula:
    return apply("/", sum_of([apply("exp", x), apply("exp", negate(x))]), 2.0)


def _sinh(x: Formula) -> Formula:
    """tanh x · cosh x, since a difference of exponentials would lose its digits near 0."""
    return product_of([apply("tanh", x), _cosh(x)])


def _arcsinh(x: Formula) -> Formula:
    """log(√(x² + 1) + x), taken at −x and negated where x < 0, so that the sum never cancels."""
    root = apply("sqrt", sum_of([apply("^", x, 2.0), 1.0]))
    if_negative = negate(apply("log", sum_of([root, negate(x)])))
    otherwise = apply("log", sum_of([root, x]))
    return apply("if", apply("<", x, 0.0), if_negative, otherwise)


def _arccosh(x: Formula) -> Formula:
    """log(x + √(x² − 1))."""
    root = apply("sqrt", sum_of([apply("^", x, 2.0), -1.0]))
    return apply("log", sum_of([x, root]))


def _arctanh(x: Formula) -> Formula:
    """log((1 + x)/(1 − x))/2."""
    ratio = apply("/", sum_of([1.0, x]), sum_of([1.0, negate(x)]))
    return apply("/", apply("log", ratio), 2.0)


def _quotient(a: Formula, b: Formula) -> Formula:
    """Rounded towards 0."""
    ratio = apply("/", a, b)
    return apply("if", apply("<", ratio, 0.0), apply("ceil", ratio), apply("floor", ratio))


def _xor(a: Formula, b: Formula) -> Formula:
    return apply("!=", as_number(a), as_number(b))


# By the kind of libsbml's node.
_UNARY: dict[str, Callable[[Formula], Formula]] = {
    **{name.upper(): partial(apply, name) for name in ("exp", "abs", "floor", "sin", "cos", "tanh")},
    "LN": partial(apply, "log"),
    "CEILING": partial(apply, "ceil"),
    "MINUS": negate,
    "FACTORIAL": lambda x: apply("gamma", sum_of([x, 1.0])),
    "TAN": lambda x: apply("/", apply("sin", x), apply("cos", x)),
    "COT": lambda x: apply("/", apply("cos", x), apply("sin", x)),
    "SEC": lambda x: _reciprocal(apply("cos", x)),
    "CSC": lambda x: _reciprocal(apply("sin", x)),
    **{f"ARC{name.upper()}": partial(apply, f"a{name}") for name in ("sin", "cos", "tan")},
    "ARCSEC": lambda x: apply("acos", _reciprocal(x)),
    "ARCCSC": lambda x: apply("asin", _reciprocal(x)),
    "ARCCOT": lambda x: apply("atan", _reciprocal(x)),
    "SINH": _sinh,
    "COSH": _cosh,
    "SECH": lambda x: _reciprocal(_cosh(x)),
    "CSCH": lambda x: _reciprocal(_sinh(x)),
    "COTH": lambda x: _reciprocal(apply("tanh", x)),
    "ARCSINH": _arcsinh,
    "ARCCOSH": _arccosh,
    "ARCTANH": _arctanh,
    "ARCSECH": lambda x: _arccosh(_reciprocal(x)),
    "ARCCSCH": lambda x: _arcsinh(_reciprocal(x)),
    "ARCCOTH": lambda x: _arctanh(_reciprocal(x)),
    "ROOT": partial(apply, "sqrt"),
}
_BINARY: dict[str, Callable[[Formula, Formula], Formula]] = {
    "MINUS": lambda a, b: sum_of([a, negate(b)]),
    "DIVIDE": partial(apply, "/"),
    "POWER": partial(apply, "^"),
    "ROOT": lambda degree, x: apply("sqrt", x) if degree == 2 else apply("^", x, _reciprocal(degree)),
    "LOG": lambda base, x: apply("/", apply("log", x), apply("log", base)),
    "QUOTIENT": _quotient,
    "REM": lambda a, b: sum_of([a, negate(product_of([b, _quotient(a, b)]))]),
}


@cache
def _node_kinds() -> dict[int, str]:
    """The names of libsbml's node types, such as PLUS and SIN, by their number."""
    libsbml = import_extra("libsbml", "sbml", "reading SBML")
    return {
        number: name.removeprefix("AST_").removeprefix("FUNCTION_").removeprefix("RELATIONAL_")
        for name, number in vars(libsbml).items()
        if name.startswith("AST_")
    }


class Translator:
    """Translates a model's formulas. It counts their terms, since functions can double at each level."""

    def __init__(
        self, functions: Mapping[str, Any], rate_name: Callable[[str], str] = "{}_rate".format
    ) -> None:
        """`rate_name` gives the name that stands for a variable's derivative."""
        self._functions, self._rate_name = functions, rate_name
        self._nodes_visited = 0
        self._terms_written = 0

    def translate(self, node: Any, scope: Mapping[str, Formula]) -> Formula:
        """`scope` says what each id stands for."""
        if node is None or node.isUnknown():
            raise InputError("it has no formula, or one that cannot be read. Give it one.")
        result = self._translate_node(node, scope, 0)
        self._terms_written += size_of(result)
        return result

    def _translate_node(self, node: Any, scope: Mapping[str, Formula], depth: int) -> Formula:
        self._nodes_visited += 1
        if max(self._nodes_visited, self._terms_written) > MAX_MODEL_TERMS or depth > MAX_NESTING:
            raise InputError(
                f"with its functions written out, the model is past the limit of {MAX_MODEL_TERMS:,} terms, "
                f"nested {MAX_NESTING} deep. Look for a function that calls itself, or name the parts with "
                "assignment rules."
            )
        kind = _node_kinds().get(node.getType(), "UNKNOWN")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if node.isNumber():
            return _number(node, kind)
        if kind == "NAME":
            if node.getName() not in scope:
                raise InputError(f"{shown(node.getName())} is not declared. Declare it, or mend the id.")
            return scope[node.getName()]
        if kind in ("PLUS", "TIMES", "MINUS") and node.getNumChildren() == 2:
            return self._translate_chain(node, kind == "TIMES", scope, depth)
        children = map(node.getChild, range(node.getNumChildren()))
        arguments = [self._translate_node(child, scope, depth + 1) for child in children]
        if kind == "FUNCTION":
            return self._inline_function(node.getName(), arguments, depth)
        if kind == "RATE_OF":
            return self._rate_of(arguments)
        result = _rewrite_operation(kind, arguments)
        if result is None:
            raise _refusal(kind, len(arguments))
        return result

    def _translate_chain(
        self, node: Any, is_product: bool, scope: Mapping[str, Formula], depth: int
    ) -> Formula:
        """A whole sum or product, by a loop: libsbml nests one to the left, too deeply for recursion."""
        links = ("TIMES",) if is_product else ("PLUS", "MINUS")
        parts_from_right = []
        kind = _node_kinds().get(node.getType())
        while kind in links and node.getNumChildren() == 2:
            part = as_number(self._translate_node(node.getChild(1), scope, depth + 1))
            parts_from_right.append(negate(part) if kind == "MINUS" else part)
            node = node.getChild(0)
            kind = _node_kinds().get(node.getType())
        leftmost = as_number(self._translate_node(node, scope, depth + 1))
        parts = [leftmost, *reversed(parts_from_right)]
        return product_of(parts) if is_product else sum_of(parts)

    def _rate_of(self, arguments: list[Formula]) -> Formula:
        if len(arguments) != 1 or not isinstance(arguments[0], str) or arguments[0] in (TIME, "pi"):
            raise InputError("rateOf takes the id of one variable. Mend the formula.")
        return self._rate_name(arguments[0])

    def _inline_function(self, name: str, arguments: list[Formula], depth: int) -> Formula:
        """The body of a function definition, in which only its own variables are in scope."""
        definition = self._functions.get(name)
        if definition is None or definition.getBody() is None:
            raise InputError(f"the function {shown(name)} is not defined. Add its function definition.")
        # Tools mark derivatives and random draws so, and give them a body that only stands in.
        annotation = definition.getAnnotationString()
        if "sbml.org/annotations/symbols" in annotation and "wiki/Derivative" in annotation:
            return self._rate_of(arguments)
        if any(f"sbml.org/annotations/{kind}" in annotation for kind in ("symbols", "distribution")):
            raise InputError(f"the function {name} is not supported. Write the formula without it.")
        variables = [definition.getArgument(i).getName() for i in range(definition.getNumArguments())]
        if len(variables) != len(arguments):
            raise InputError(f"{name} takes {len(variables)} arguments, not {len(arguments)}. Mend the call.")
        scope = dict(zip(variables, arguments, strict=True))
        return self._translate_node(definition.getBody(), scope, depth + 1)


def _number(node: Any, kind: str) -> float:
    value = float(node.getValue())
    if kind == "REAL_E" and math.isfinite(value):
        # libsbml multiplies by the power of ten, which can change the last digit. Reading the two parts as
        # one text rounds only once, but cannot be done if the mantissa has an exponent of its own.
        mantissa = repr(node.getMantissa())
        if "e" not in mantissa:
            value = float(f"{mantissa}e{node.getExponent()}")
    if not math.isfinite(value):
        name = "notanumber" if math.isnan(value) else "infinity"
        raise InputError(f"{name} is not supported. Give a finite number.")
    return value


def _rewrite_operation(kind: str, arguments: list[Formula]) -> Formula | None:
    """None if MathML's operation has no rewriting for so many arguments."""
    if kind == "PIECEWISE":
        # Values and conditions alternate, and an odd one at the end is the `otherwise`.
        values, conditions = map(as_number, arguments[::2]), map(as_condition, arguments[1::2])
        pieces = list(zip(values, conditions, strict=False))
        otherwise = as_number(arguments[-1]) if len(arguments) % 2 else _UNDEFINED
        return _piecewise(pieces, otherwise)
    if kind.startswith("LOGICAL"):
        return _logical(kind.removeprefix("LOGICAL_").lower(), list(map(as_condition, arguments)))

    numbers = list(map(as_number, arguments))
    if kind == "PLUS":
        return sum_of(numbers)
    if kind == "TIMES":
        return product_of(numbers)
    if kind in ("MIN", "MAX") and numbers:
        return _join(kind.lower(), numbers)
    if kind in _RELATIONS and len(numbers) > 1:
        return _join("and", [apply(_RELATIONS[kind], a, b) for a, b in pairwise(numbers)])
    if kind in _UNARY and len(numbers) == 1:
        return _UNARY[kind](*numbers)
    if kind in _BINARY and len(numbers) == 2:
        return _BINARY[kind](*numbers)
    return None


def _refusal(kind: str, argument_count: int) -> InputError:
    """Why an operation has no rewriting."""
    name = kind.lower().removeprefix("logical_")
    if kind in _UNARY or kind in _BINARY or kind in _RELATIONS or kind.startswith("LOGICAL"):
        return InputError(f"{name} cannot take {argument_count} arguments. Mend the formula.")
    return InputError(f"the function {name} is not supported. Write the formula without it.")


def _piecewise(pieces: list[tuple[Formula, Formula]], otherwise: Formula) -> Formula:
    """Nested `if`s, which give the value of the first piece whose condition holds."""
    if len(pieces) > _PIECES_IN_A_GROUP:
        # One level for each piece would pass the limit on nesting, so each group is made one piece.
        starts = range(0, len(pieces), _PIECES_IN_A_GROUP)
        pieces = [_as_one_piece(pieces[start : start + _PIECES_IN_A_GROUP]) for start in starts]
    result = otherwise
    for value, condition in reversed(pieces):
        result = apply("if", condition, value, result)
    return result


def _as_one_piece(group: list[tuple[Formula, Formula]]) -> tuple[Formula, Formula]:
    """It applies if any of the group does. The last of them then needs no test of its own."""
    last_value, _ = group[-1]
    return _piecewise(group[:-1], last_value), _join("or", [condition for _, condition in group])


def _join(operation: str, parts: list[Formula]) -> Formula:
    return apply(operation, *parts) if len(parts) > 1 else parts[0]


def _logical(operation: str, conditions: list[Formula]) -> Formula | None:
    match operation, conditions:
        case "not", [only]:
            return apply("not", only)
        case "implies", [premise, conclusion]:
            return apply("or", apply("not", premise), conclusion)
        case (("and" | "or" | "xor"), []):
            return _TRUE if operation == "and" else _FALSE
        case "xor", _:
            return reduce(_xor, conditions)
        case (("and" | "or"), _):
            return _join(operation, conditions)
    return None
