"""From a user's text to a tree, by recursive descent. Nothing in the text is ever run as Python.

A model's rates, parameters and initial values are each an `expression`, which `parse` reads:

    expression  = conjunction {"or" conjunction}
    conjunction = comparison {"and" comparison}
    comparison  = sum {("<" | "<=" | ">" | ">=" | "==" | "!=") sum}
    sum         = product {("+" | "-") product}
    product     = factor {("*" | "/") factor}
    factor      = ("+" | "-") factor | atom ["^" factor]
    atom        = number | name [subscripts] | function "(" arguments ")" | "(" expression ")"

So -x^2 is -(x^2), and a^b^c is a^(b^c). `observed_forms` adds the counts and flows of what is observed
along a run, which `parse` refuses.
"""

import re
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from qzombie.common.errors import InputError, shown, unknown
from qzombie.common.values import number
from qzombie.expressions.tokens import Phrase, Token, tokenize

FUNCTIONS = (
    *("exp", "log", "sqrt", "sin", "cos", "tanh", "asin", "acos", "atan", "abs", "min", "max", "gamma"),
    *("floor", "ceil", "mod", "if", "not", "sum", "laplacian"),
)
COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
BUILT_IN_NAMES = ("t", "pi", "order")
MAX_LENGTH = 20_000
MAX_NESTING = 50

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


class Arrow(NamedTuple):
    """What stands before, between and after arrows, with None for nothing. A flow has two such `ends`."""

    ends: tuple[Indexed | None, ...]


class Count(NamedTuple):
    """Such as new(S->I) or cumulative(beta*S*I). `text` stands between the parentheses."""

    kind: str
    counted: "Arrow | Expression"
    text: str


# A float is a number, and a str a name. Only `parse_observed` and its kin give a Count.
Item: TypeAlias = float | str | Apply | Indexed | Over | Count
# In postfix order: flat, so a long sum needs no recursion later.
Expression: TypeAlias = tuple[Item, ...]


@lru_cache(maxsize=4096)
def parse(text: str) -> Expression:
    """An expression of a model."""
    require_short(len(text))
    return Parser(tokenize(text, with_arrows=False)).parse()


def split_subscripts(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(","))


def split_names(text: str) -> list[str]:
    """At the commas outside brackets, so that `beta,I[3,4]` is two names."""
    return [part.strip() for part in re.findall(r"(?:\[[^\]]*\]|[^,])+", text) if part.strip()]


def names_in(expression: Expression) -> list[str]:
    return list(dict.fromkeys(item for item in expression if isinstance(item, str)))


def require_short(length: int) -> None:
    if length > MAX_LENGTH:
        raise InputError(
            f"the expression has {length:,} characters, past the limit of {MAX_LENGTH:,}. "
            "Name its parts under [parameters]."
        )


def parse_phrase(phrase: Phrase) -> Expression:
    require_short(len(phrase.text))
    return Parser(phrase).parse()


class Parser:
    """A method for each rule of the grammar. Each takes its tokens and appends their items to `output`."""

    def __init__(self, phrase: Phrase) -> None:
        self.text, self.start = phrase.text, phrase.start
        # Reversed, so that the next token is the last.
        self.tokens = [Token("end", "", phrase.start + len(phrase.text)), *reversed(phrase.tokens)]
        self.output: list[Item] = []
        self.depth = 0

    def parse(self) -> Expression:
        self._refuse_strays()
        self._expression()
        self._expect("end", "an operator such as *")
        return tuple(self.output)

    def _refuse_strays(self) -> None:
        for token in reversed(self.tokens):
            if token.kind == "stray":
                raise InputError(
                    f"{token.text!r} at {self._location(token)} is not allowed. An expression "
                    f"holds numbers, names, + - * / ^, {' '.join(COMPARISONS)}, and, or, and the functions "
                    f"{', '.join(FUNCTIONS)}."
                )

    def _location(self, token: Token) -> str:
        return f"column {token.start - self.start + 1} of {shown(self.text)}"

    def _take(self, *kinds: str) -> Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def _expect(self, kind: str, wanted: str) -> None:
        if not self._take(kind):
            token = self.tokens[-1]
            found = shown(token.text) if token.text else "the end"
            raise InputError(f"expected {wanted} at {self._location(token)}, but found {found}.")

    def _take_word(self, word: str) -> bool:
        """Only where an operator is due, so the word remains a valid name."""
        return self.tokens[-1].text == word and bool(self._take("name"))

    def _expression(self) -> None:
        self._conjunction()
        while self._take_word("or"):
            self._conjunction()
            self.output.append(Apply("or", 2))

    def _conjunction(self) -> None:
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
        # Every recursion of the grammar passes through here, so this bounds the depth of Python's stack.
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
        elif token := self._take("count"):
            assert token.node is not None
            self.output.append(token.node)
        else:
            self._expect("(", "a number, a name or (")
            self._expression()
            self._expect(")", ") or an operator")

    def _call(self, function: str) -> None:
        if function not in FUNCTIONS:
            raise InputError(f"{unknown('function', function, FUNCTIONS)} To multiply, write a * before (.")
        indices = self._indices() if function == "sum" else ()
        first = len(self.output)
        self._expression()
        if function in ("min", "max"):
            self._expect(",", f"a comma and a second argument of {function}")
            while True:
                self._expression()
                self.output.append(Apply(function, 2))
                if not self._take(","):
                    break
        elif function in ("sum", "laplacian"):
            self.output[first:] = [Over(function, indices, tuple(self.output[first:]))]
        else:
            arguments = _USAGE.get(function, ("x",))
            for _ in arguments[1:]:
                self._expect(",", f"a comma, as in {function}({', '.join(arguments)}),")
                self._expression()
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
