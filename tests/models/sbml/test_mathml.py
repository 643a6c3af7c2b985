"""MathML's operations, against Python's own functions."""

import math
import operator

import libsbml
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from qzombie.models.model import Model
from qzombie.models.sbml.formulas import expression_text
from qzombie.models.sbml.mathml import Translator, as_number
from tests.models.sbml.files import MATHML, math_of

OF_ONE = {
    **{name: getattr(math, name) for name in ("exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "abs": abs,
    "minus": operator.neg,
    "not": operator.not_,
    "ceiling": math.ceil,
    "ln": math.log,
    "log": math.log10,
    "root": math.sqrt,
    "factorial": lambda x: math.gamma(x + 1),
}
for name, other in (("sec", "cos"), ("csc", "sin"), ("cot", "tan")):
    OF_ONE[name] = lambda x, other=other: 1 / OF_ONE[other](x)
    OF_ONE[f"{name}h"] = lambda x, other=other: 1 / OF_ONE[f"{other}h"](x)
    OF_ONE[f"arc{name}h"] = lambda x, other=other: OF_ONE[f"arc{other}h"](1 / x)
    OF_ONE[f"arc{name}"] = lambda x, other=other: OF_ONE[f"arc{other}"](1 / x)
OF_TWO = {
    "minus": operator.sub,
    "divide": operator.truediv,
    "power": math.pow,
    "rem": math.fmod,
    "quotient": lambda a, b: math.trunc(a / b),
    "implies": lambda a, b: not a or bool(b),
    "neq": operator.ne,
    "geq": operator.ge,
}
OF_MANY = {
    "plus": sum,
    "times": math.prod,
    "min": min,
    "max": max,
    "and": all,
    "or": any,
    "xor": lambda values: sum(map(bool, values)) % 2,
    "lt": lambda values: all(map(operator.lt, values, values[1:])),
}


def applied(name, operation, arguments):
    """MathML with its value by Python's own functions, which is NaN if any part is undefined or huge."""
    texts, values = zip(*arguments, strict=True)
    try:
        value = float(operation(*values)) if all(abs(each) < 1e4 for each in values) else math.nan
    except (ArithmeticError, ValueError):
        value = math.nan
    if name == "piecewise":
        return (
            f"<piecewise><piece>{texts[0]}{texts[1]}</piece><otherwise>{texts[2]}</otherwise></piecewise>",
            value,
        )
    return f"<apply><{name}/>{''.join(texts)}</apply>", value


def operations(table, parts, fewest, most, spread=lambda operation: operation):
    drawn = st.tuples(st.sampled_from(sorted(table)), st.lists(parts, min_size=fewest, max_size=most))
    return drawn.map(lambda each: applied(each[0], spread(table[each[0]]), each[1]))


LEAVES = [("<ci>x</ci>", 0.37), ("<cn>-1.7</cn>", -1.7), ('<cn type="integer">2</cn>', 2.0)]
LEAVES += [('<cn type="rational">7<sep/>3</cn>', 7 / 3), ('<cn type="e-notation">6.1<sep/>-1</cn>', 0.61)]
LEAVES += [("<exponentiale/>", math.e), ("<true/>", 1.0), ("<false/>", 0.0)]
FORMULAS = st.recursive(
    st.sampled_from(LEAVES),
    lambda parts: (
        operations(OF_ONE, parts, 1, 1)
        | operations(OF_TWO, parts, 2, 2)
        | operations(OF_MANY, parts, 2, 3, lambda operation: lambda *values: operation(values))
        | operations({"piecewise": lambda a, condition, b: a if condition else b}, parts, 3, 3)
    ),
    max_leaves=6,
)


def translated_value(text):
    formula = Translator({}).translate(libsbml.readMathMLFromString(MATHML.format(text)), {"x": "x"})
    return Model(("y",), {"x": 0.37}, equations={"y": expression_text(as_number(formula))}).rates()(0, [0])[0]


@settings(max_examples=80)
@given(FORMULAS)
def test_mathml_keeps_its_value(formula):
    text, value = formula
    assume(abs(value) < 1e4)
    assert translated_value(text) == pytest.approx(value, rel=1e-8, abs=1e-10)


def test_each_function_of_mathml():
    cases = [applied(name, OF_ONE[name], [leaf]) for name in OF_ONE for leaf in LEAVES[:3]]
    cases += [applied(name, OF_TWO[name], LEAVES[i : i + 2]) for name in OF_TWO for i in range(3)]
    cases += [
        ("<apply><log/><logbase><cn>2</cn></logbase><cn>8</cn></apply>", 3),
        ("<apply><root/><degree><cn>3</cn></degree><cn>8</cn></apply>", 2),
        (f"<apply><plus/>{'<pi/>' * 1000}</apply>", 1000 * math.pi),
    ]
    for text, value in cases:
        assert math.isnan(value) or translated_value(text) == pytest.approx(value, rel=1e-12), text


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("(x^2)^3", 0.37**6),
        ("x^(2^3)", 0.37**8),
        ("(-x)^2", 0.37**2),
        ("x/(2*x)", 0.5),
        ("x/(2/x)", 0.37**2 / 2),
        ("1 - (x - 2)", 2.63),
        ("(x < 1 || x > 2) && x > 1", 0),
    ],
)
def test_brackets_are_written_where_they_matter(formula, value):
    text = math_of(formula).partition(">")[2].rpartition("</math>")[0]
    assert translated_value(text) == pytest.approx(value, rel=1e-12)
