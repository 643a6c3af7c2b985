"""Conditions on the state are crossed at any size of state, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import qzombie
from qzombie import SolverError
from tests.models.exact import FORMS, VQA, Q, integral_of_power, scenario, solved
from tests.support.helpers import model

pytestmark = pytest.mark.filterwarnings("ignore:a population turns negative")

METHODS = ["adaptive", "ode"]


def pair(x_rate, z_rate, x, z=0):
    return model({"x": x_rate, "z": z_rate}, {"x": x, "z": z}, end=5, step=1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("tables", "exact"),
    [
        (pair("1", "if(x > 100.1, 1, 0)", 100), 4.9),
        (pair("1 - x", "(x >= 0.5) - z", 0), 1 - 2 * math.exp(-5)),
        (pair("1", "x > 0", 0), 5),
        (pair("1", "x != 0", 0), 5),
        (pair("1", "x > 1e6", 1e6), 5),
        (pair("-1", "x <= 1e7 - 2", 1e7), 3),
        (pair("-x", "x < 1e-30", 1e-29), 5 - math.log(10)),
        (pair("1", "1e-20*(x > 1) + 1e20*(x > 4)", 0), 1e20),
        (pair("1", "floor(x - 1000)", 1000), 10),
        (pair("1", "mod(x, 1) < 0.25", 1000), 1.25),
        (pair("1", "x > 1001 and x < 1003.5 or x >= 1004.5", 1000), 3),
        (pair("2", "x > 1001 + t", 1000), 4),
        (pair("cos(pi*t)*pi", "x > 1000.5", 1000), 2),
        (pair("if(x > 0, -1, 0)", "x <= 0", 2), 3),
        (pair("1", "if(x > 1, if(log(x - 1) > 0, 1, 0), 0)", 0), 3),
        (pair("-1", "if(x > 1000, (x - 1000)*log(x - 1000), 0)", 1001), -0.25),
        (pair("-1", "if(x > 0, x*log(x), 1)", 1), 3.75),
    ],
    ids=lambda each: each.to_dict()["equations"]["z"] if isinstance(each, qzombie.Scenario) else "",
)
def test_a_threshold_is_crossed_in_few_steps(method, tables, exact):
    found = qzombie.solve(tables, method=method, tol=1e-9, check=False)
    assert found["z"][-1] == pytest.approx(exact, rel=1e-6)
    assert found.stats.get("steps", 0) < 1000


@settings(max_examples=80)
@given(
    size=st.integers(-12, 12),
    ratio=st.sampled_from([0, 1, 1e3, 1e6]),
    sign=st.sampled_from([1, -1]),
    z=st.sampled_from([0, 1e-60, 1e-9, 1]),
    crossing=st.integers(1, 449).map(lambda k: k / 100 + 0.003),
    is_strict=st.booleans(),
    operator=st.sampled_from(["ordinary", *FORMS]),
)
def test_a_threshold_at_any_size_turns_a_rate_on_at_its_time(
    size, ratio, sign, z, crossing, is_strict, operator
):
    """x moves at a constant rate, from `ratio` times that. From the crossing on, z does too."""

    def integral(t):
        return np.maximum(t, 0) if operator == "ordinary" else integral_of_power(operator, np.asarray(t), 0)

    rate = sign * 10.0**size
    start = ratio * abs(rate)
    relation = (">" if sign > 0 else "<") + ("" if is_strict else "=")
    tables = pair(repr(rate), f"x {relation} {start + rate * float(integral(crossing))!r}", start, z)
    flags = {} if operator == "ordinary" else {"operator": operator, "order": Q}
    found = solved(tables, **flags)
    assert found["z"] == pytest.approx(z + integral(found.t - crossing), rel=1e-6, abs=1e-6)
    assert found.stats["steps"] < 500


@pytest.mark.parametrize("population", [1e3, 1e7, 8e9])
def test_a_lockdown_at_a_thousand_infections_agrees_with_scipy(population):
    def rates(beta):
        return lambda t, x: [-beta * x[0] * x[1] / population, (beta * x[0] / population - 0.1) * x[1]]

    def reached(t, x):
        return x[0] - (population - 500)

    reached.terminal = True
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-9}
    first = solve_ivp(rates(0.3), (0, 100), [population, 10], events=reached, **options)
    exact = solve_ivp(rates(0.15), (first.t[-1], 100), first.y[:, -1], **options).y[:, -1]
    tables = {
        "initial": {"S": population, "I": 10},
        "flows": {"S -> I": f"if(S < {population - 500}, 0.15, 0.3)*S*I/{population}", "I ->": "0.1*I"},
        "time": {"end": 100, "step": 1},
    }
    assert qzombie.solve(tables, method="adaptive").y[-1] == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("flags", [{"method": "implicit"}, VQA], ids=["implicit", "vqa"])
def test_fixed_steps_cross_where_their_equation_has_no_root(flags):
    """The rate drops, so for some thresholds neither side's root is on its own side."""
    for threshold in np.linspace(2, 2.5, 11):
        found = qzombie.solve(scenario(f"if(x < {threshold}, 3, 1)", 0, 2, 0.25), check=False, **flags)
        assert found["x"][-1] == pytest.approx(2 + 2 * threshold / 3, abs=0.25)


def test_fixed_steps_do_not_slide_along_a_threshold():
    with pytest.raises(SolverError, match="undoes itself"):
        qzombie.solve(scenario("if(x < 2, 1, -1)"), method="implicit", scheme="l1", check=False)


def test_a_fast_rate_stops_at_its_threshold():
    assert solved(scenario("if(x < 2, 1e20, 0)"))["x"][-1] == pytest.approx(2, rel=1e-11)


def test_a_conserved_total_does_not_cross_its_own_value():
    equations = {"s": "-s*i/3", "i": "s*i/3 - i/7", "r": "i/7", "z": "s + i + r > 10"}
    assert not solved(model(equations, {"s": 9, "i": 1, "r": 0, "z": 0}, end=50))["z"].any()


@pytest.mark.slow
def test_each_of_many_strata_has_its_own_threshold():
    tables = {
        "strata": {"place": {"indices": "i", "count": 40}},
        "initial": {"x[i]": 1e6, "z[i]": 0},
        "equations": {"x[i]": "i", "z[i]": "x[i] > 1e6 + 1"},
        "time": {"end": 2, "step": 1},
    }
    assert solved(tables).family("z")[-1] == pytest.approx(2 - 1 / np.arange(1, 41), rel=1e-8)


def test_a_jump_at_one_threshold_crosses_the_next():
    equations = {"x": "1", "y": "10*(x > 2)", "z": "y > 1"}
    found = solved(model(equations, dict.fromkeys(equations, 0), 4, 1), operator="cf", order=Q)
    after = integral_of_power("cf", found.t - (2 - 0.2) / 0.8, 0)
    assert found.y[:, 1:] == pytest.approx(np.outer(after, [10, 1]), rel=1e-8)


@pytest.mark.parametrize("start", [0, 1, 1e6, 1e12])
@pytest.mark.parametrize(("operator", "order"), [("caputo", 1), ("caputo", Q), ("abc", Q)])
def test_a_condition_that_undoes_itself_is_named_at_any_size(start, operator, order):
    with pytest.raises(SolverError, match=r"condition on x undoes itself.*tanh") as caught:
        solved(scenario(f"if(x < {start} + 1, 1, -1)", x=start), operator=operator, order=order)
    assert caught.value.solution.stats["steps"] < 500


@pytest.mark.parametrize("order", [0.6, 0.9])
@pytest.mark.parametrize("seed", range(6))
def test_under_memory_a_lockdown_undoes_itself_only_if_it_is_set_off_by_what_it_slows(order, seed):
    """S answers a change of its rate like t^q, and so turns back. R answers like t^2q, and goes on."""
    size, share = 10 ** np.random.default_rng(seed).uniform((0, -2.5), (9, -1))

    def run(condition):
        flows = {"S -> I": f"if({condition}, 0.3, 0.6)*S*I/{size}", "I -> R": "I/10", "-> days": condition}
        initial = {"S": 0.999 * size, "I": size / 1000, "R": 0, "days": 0}
        tables = {"initial": initial, "flows": flows, "time": {"end": 200, "step": 4}}
        return qzombie.solve(tables, method="adaptive", operator="caputo", order=order)

    assert run(f"R > {share * size}")["days"][-1] > 0
    with pytest.raises(SolverError, match="condition on S undoes itself"):
        run(f"S < {(1 - share) * size}")


@pytest.mark.parametrize("start", [0, 1e6])
def test_scipy_is_stopped_there_too(start):
    with pytest.raises(SolverError, match="condition on x undoes itself"):
        qzombie.solve(scenario(f"if(x < {start} + 1, 1, -1)", x=start), method="ode", check=False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (pair("x^2", "x > 2", 1), "blows up"),
        (pair("-1", "log(x) > -1", 1), "undefined"),
        (pair("1", "(x < 1e9 + 2) + 1e-30*log(1e9 + 1 - x)", 1e9), "undefined"),
        (pair("1e12", "floor(x)", 0), "too often"),
    ],
)
def test_other_failures_are_not_put_down_to_that(method, tables, message):
    with pytest.raises(SolverError, match=message) as caught:
        qzombie.solve(tables, method=method, check=False)
    assert "undoes" not in str(caught.value) and caught.value.solution.stats.get("steps", 0) < 3000
