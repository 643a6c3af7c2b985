"""The expression parser. It accepts a fixed grammar, and nothing in it is ever run as Python."""

import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from qzombie.common.errors import InputError, shown, unknown
from qzombie.common.values import number

FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "gamma"),
    *("floor", "ceil", "mod", "if", "not", "sum", "laplacian"),
)
COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
BUILT_IN_NAMES = ("t", "pi", "order")
MAX_LENGTH = 20_000
MAX_NESTING = 50

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<subscripts>\[[^\[\]]*\])|\*\*|[<>=!]=|[-+*/^(),<>≤≥≠]"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"})
_BINARY = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_SIGNS = COMPARISONS | {"≤": "le", "≥": "ge", "≠": "ne"}
_USAGE = {"mod": ("x", "period"), "if": ("condition", "then", "otherwise")}


class Apply(NamedTuple):
    """An operation on the last `arity` values. A chain of comparisons has their names, joined by spaces."""

    operation: str
    arity: int


class Indexed(NamedTuple):
    """Such as C[i,j]."""

    name: str
    subscripts: tuple[str, ...]


class Over(NamedTuple):
    """A `sum` of `body` over some `indices`, or its `laplacian`."""

    operation: str
    indices: tuple[str, ...]
    body: "Expression"


Item: TypeAlias = float | str | Apply | Indexed | Over
# In postfix order: flat, so a long sum needs no recursion later.
Expression: TypeAlias = tuple[Item, ...]


class _Token(NamedTuple):
    kind: str
    text: str
    column: int


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the expression has {len(text):,} characters, past the limit of {MAX_LENGTH:,}. "
            "Name its parts under [parameters]."
        )
    return _Parser(text).parse()


def split_subscripts(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(","))


def split_names(text: str) -> list[str]:
    """At the commas outside brackets, so that `beta,I[3,4]` is two names."""
    return [part.strip() for part in re.findall(r"(?:\[[^\]]*\]|[^,])+", text) if part.strip()]


def names_in(expression: Expression) -> list[str]:
    return list(dict.fromkeys(item for item in expression if isinstance(item, str)))


class _Parser:
    """Recursive descent, with the usual precedence: -x^2 is -(x^2), and a^b^c is a^(b^c)."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = self._split(text.translate(_TYPOGRAPHY))[::-1]
        self.output: list[Item] = []
        self.depth = 0

    def parse(self) -> Expression:
        self._either()
        self._expect("end", "an operator such as *")
        return tuple(self.output)

    def _split(self, text: str) -> list[_Token]:
        tokens, at = [], 0
        while at < len(text):
            if text[at].isspace():
                at += 1
            elif match := _TOKEN.match(text, at):
                written = self.text[at : match.end()] if match.lastgroup == "subscripts" else match[0]
                tokens.append(_Token(match.lastgroup or match[0], written, at + 1))
                at = match.end()
            else:
                raise InputError(
                    f"{text[at]!r} at column {at + 1} of {shown(self.text)} is not allowed. An expression "
                    f"holds numbers, names, + - * / ^, {' '.join(COMPARISONS)}, and, or, and the functions "
                    f"{', '.join(FUNCTIONS)}."
                )
        return [*tokens, _Token("end", "", len(text) + 1)]

    def _take(self, *kinds: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def _expect(self, kind: str, wanted: str) -> None:
        if not self._take(kind):
            token = self.tokens[-1]
            found = shown(token.text) if token.text else "the end"
            raise InputError(
                f"expected {wanted} at column {token.column} of {shown(self.text)}, but found {found}."
            )

    def _take_word(self, word: str) -> bool:
        """Only where an operator is due, so the word remains a valid name."""
        return self.tokens[-1].text == word and bool(self._take("name"))

    def _either(self) -> None:
        self._both()
        while self._take_word("or"):
            self._both()
            self.output.append(Apply("or", 2))

    def _both(self) -> None:
        self._comparison()
        while self._take_word("and"):
            self._comparison()
            self.output.append(Apply("and", 2))

    def _comparison(self) -> None:
        self._sum()
        chain = []
        while token := self._take(*_SIGNS):
            chain.append(_SIGNS[token.kind])
            self._sum()
        if chain:
            self.output.append(Apply(" ".join(chain), len(chain) + 1))

    def _sum(self) -> None:
        self._product()
        while token := self._take("+", "-"):
            self._product()
            self.output.append(Apply(_BINARY[token.kind], 2))

    def _product(self) -> None:
        self._factor()
        while token := self._take("*", "/"):
            self._factor()
            self.output.append(Apply(_BINARY[token.kind], 2))

    def _factor(self) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(
                f"{shown(self.text)} is nested deeper than the limit of {MAX_NESTING}. "
                "Name its parts under [parameters]."
            )
        if sign := self._take("+", "-"):
            self._factor()
            if sign.kind == "-":
                self.output.append(Apply("neg", 1))
        else:
            self._atom()
            if self._take("^", "**"):
                self._factor()
                self.output.append(Apply("pow", 2))
        self.depth -= 1

    def _atom(self) -> None:
        if token := self._take("number"):
            self.output.append(number(token.text))
        elif token := self._take("name"):
            if self._take("("):
                self._call(token.text)
            elif subscripts := self._take("subscripts"):
                self.output.append(Indexed(token.text, split_subscripts(subscripts.text[1:-1])))
            else:
                self.output.append(token.text)
        else:
            self._expect("(", "a number, a name or (")
            self._either()
            self._expect(")", ") or an operator")

    def _call(self, function: str) -> None:
        if function not in FUNCTIONS:
            raise InputError(f"{unknown('function', function, FUNCTIONS)} To multiply, write a * before (.")
        indices, first = self._indices() if function == "sum" else (), len(self.output)
        self._either()
        if function in ("min", "max"):
            self._expect(",", f"a comma and a second argument of {function}")
            while True:
                self._either()
                self.output.append(Apply(function, 2))
                if not self._take(","):
                    break
        elif function in ("sum", "laplacian"):
            self.output[first:] = [Over(function, indices, tuple(self.output[first:]))]
        else:
            arguments = _USAGE.get(function, ("x",))
            for _ in arguments[1:]:
                self._expect(",", f"a comma, as in {function}({', '.join(arguments)}),")
                self._either()
            self.output.append(Apply(function, len(arguments)))
        self._expect(")", f") to close {function}(")

    def _indices(self) -> tuple[str, ...]:
        found = []
        while self.tokens[-1].kind == "name" and self.tokens[-2].kind == ",":
            found.append(self.tokens.pop().text)
            self.tokens.pop()
        if not found or len(set(found)) < len(found):
            raise InputError(f"a sum in {shown(self.text)} must first name each index once: sum(j, I[j]).")
        return tuple(found)
