"""The expression parser. It accepts a fixed grammar, and nothing in it is ever run as Python."""

import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from qzombie.common.errors import InputError, shown, unknown
from qzombie.common.values import number

FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "min", "max", "gamma")
BUILT_IN_NAMES = ("t", "pi", "order")
MAX_LENGTH = 20_000
MAX_NESTING = 50

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|\*\*|[-+*/^(),]"
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"})
_BINARY = {"+": "add", "-": "sub", "*": "mul", "/": "div"}


class Apply(NamedTuple):
    """An operation on the last `arity` values."""

    operation: str
    arity: int


# Numbers, names and operations in postfix order: flat, so a long sum needs no recursion later.
Expression: TypeAlias = tuple[float | str | Apply, ...]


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


def names_in(expression: Expression) -> list[str]:
    return list(dict.fromkeys(item for item in expression if isinstance(item, str)))


class _Parser:
    """Recursive descent, with the usual precedence: -x^2 is -(x^2), and a^b^c is a^(b^c)."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = self._split(text.translate(_TYPOGRAPHY))[::-1]
        self.output: list[float | str | Apply] = []
        self.depth = 0

    def parse(self) -> Expression:
        self._sum()
        self._expect("end", "an operator such as *")
        return tuple(self.output)

    def _split(self, text: str) -> list[_Token]:
        tokens, at = [], 0
        while at < len(text):
            if text[at].isspace():
                at += 1
            elif match := _TOKEN.match(text, at):
                tokens.append(_Token(match.lastgroup or match[0], match[0], at + 1))
                at = match.end()
            else:
                raise InputError(
                    f"{text[at]!r} at column {at + 1} of {shown(self.text)} is not allowed. An expression "
                    f"holds numbers, names, + - * / ^ and the functions {', '.join(FUNCTIONS)}."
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
            else:
                self.output.append(token.text)
        else:
            self._expect("(", "a number, a name or (")
            self._sum()
            self._expect(")", ") or an operator")

    def _call(self, function: str) -> None:
        if function not in FUNCTIONS:
            raise InputError(f"{unknown('function', function, FUNCTIONS)} To multiply, write a * before (.")
        self._sum()
        if function in ("min", "max"):
            self._expect(",", f"a comma and a second argument of {function}")
            while True:
                self._sum()
                self.output.append(Apply(function, 2))
                if not self._take(","):
                    break
        else:
            self.output.append(Apply(function, 1))
        self._expect(")", f") to close {function}(")
