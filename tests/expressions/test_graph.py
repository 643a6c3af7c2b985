"""The values and derivatives that the graph and its interpreter compute."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qzombie
from tests.support.helpers import model


def rates(text, **parameters):
    return model({"x": text, "y": "0"}, {"x": 1, "y": 1}, parameters=parameters).model.rates(0.5)


def test_a_long_sum_needs_no_recursion():
    assert rates("+".join(["x*y"] * 4000)).jacobian(0, [1, 2])[0, 0] == 8000


def test_definitions_that_double_each_other_stay_small():
    doubling = {"p0": "x"} | {f"p{i}": f"p{i - 1} + p{i - 1}" for i in range(1, 200)}
    assert rates("p199", **doubling)(0, [1, 1])[0] == 2.0**199


def combine(parts):
    unary = {
        "sin({})": mpmath.sin,
        "cos({})": mpmath.cos,
        "tanh({})": mpmath.tanh,
        "atan({})": mpmath.atan,
        "asin(sin({})/2)": lambda a: mpmath.asin(mpmath.sin(a) / 2),
        "acos(sin({})/2)": lambda a: mpmath.acos(mpmath.sin(a) / 2),
        "-({})": lambda a: -a,
        "exp(tanh({}))": lambda a: mpmath.exp(mpmath.tanh(a)),
        "log(2 + sin({}))": lambda a: mpmath.log(2 + mpmath.sin(a)),
        "sqrt(2 + sin({}))": lambda a: mpmath.sqrt(2 + mpmath.sin(a)),
        "gamma(2 + sin({}))": lambda a: mpmath.gamma(2 + mpmath.sin(a)),
        "abs(sin({}) - 3)": lambda a: abs(mpmath.sin(a) - 3),
    }
    binary = {
        "({}) + ({})": lambda a, b: a + b,
        "({}) - ({})": lambda a, b: a - b,
        "({})*({})": lambda a, b: a * b,
        "({})/(2 + cos({}))": lambda a, b: a / (2 + mpmath.cos(b)),
        "(2 + sin({}))^cos({})": lambda a, b: (2 + mpmath.sin(a)) ** mpmath.cos(b),
        "min(sin({}), 3 + sin({}))": lambda a, b: mpmath.sin(a),
        "max(sin({}), 3 + sin({}))": lambda a, b: 3 + mpmath.sin(b),
    }

    def joined(rule, *arguments):
        return rule[0].format(*(a[0] for a in arguments)), lambda x, y: rule[1](
            *(a[1](x, y) for a in arguments)
        )

    one = st.builds(joined, st.sampled_from(list(unary.items())), parts)
    return one | st.builds(joined, st.sampled_from(list(binary.items())), parts, parts)


LEAVES = st.sampled_from([("x", lambda x, y: x), ("y", lambda x, y: y), ("1.5", lambda x, y: 1.5)])


@given(st.recursive(LEAVES, combine, max_leaves=8), st.floats(-2, 2), st.floats(-2, 2))
def test_values_and_jacobians_agree_with_mpmath(expression, x, y):
    text, function = expression
    compiled = rates(text)
    slopes = [float(mpmath.diff(function, (x, y), orders)) for orders in ((1, 0), (0, 1))]
    assert compiled(0, [x, y])[0] == pytest.approx(float(function(x, y)), abs=1e-10)
    assert compiled.jacobian(0, [x, y])[0] == pytest.approx(slopes, abs=1e-9)


def test_a_fractional_power_of_a_state_just_below_zero_is_zero():
    compiled = rates("x^1.175 + sqrt(x) + x^3")
    assert compiled(0, [-0.5, 0])[0] == -0.125
    assert np.isfinite(compiled.jacobian(0, [0, 0])).all()
    assert math.isnan(rates("sqrt(k)", k=-1)(0, [1, 1])[0])


@pytest.mark.parametrize("rate", ["mod(t, 0)", "mod(x, 0.0)", "mod(t, period)", "mod(1, 0*t)"])
def test_a_remainder_by_zero_is_undefined(rate):
    with pytest.raises(qzombie.InputError, match=r"rate of x is nan.*division by zero"):
        qzombie.solve(model(rate, 1, parameters={"period": 0}), method="adaptive")
