"""What the methods have in common: orders of convergence, conservation, phases, pulses and blow-ups."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import gamma

import qzombie
from qzombie import SolverError
from qzombie.parts.methods import METHODS
from qzombie.parts.operators import SCHEMES
from tests.support.exact import decay
from tests.support.helpers import gap, model


@pytest.mark.parametrize(
    ("method", "scheme", "limit"),
    [("adaptive", "l1", 1e-8), ("implicit", "trapezoid", 1e-9), ("implicit", "l1", 1e-3)],
)
@pytest.mark.parametrize("start", [1.0, 1.03])
def test_a_phase_keeps_the_memory_and_jumps(method, scheme, limit, start):
    scenario = model("k", 0, 3, 0.1, parameters={"k": 1}, phases=[{"start": start, "k": 4}])
    solution = qzombie.solve(scenario, method=method, scheme=scheme, order=0.6)

    def response(t):
        return (t > 0) * (0.4 + 0.6 * np.maximum(t, 0) ** 0.6 / gamma(1.6))

    assert gap(solution.y, response(solution.t) + 3 * response(solution.t - start)) < limit


@pytest.mark.parametrize(("method", "order"), [("adaptive", 0.7), ("adaptive", 1), ("ode", 1)])
@pytest.mark.parametrize(
    ("pulse", "shape"),
    [
        ("exp(-(U)^2/2)", lambda u: math.exp(-u * u / 2)),
        ("max(0, 1 - abs(U))", lambda u: max(0, 1 - abs(u))),
        ("tanh(U + 1) - tanh(U - 1)", lambda u: math.tanh(u + 1) - math.tanh(u - 1)),
        ("(U)^2*exp(-(U)^2)", lambda u: u * u * math.exp(-u * u)),
    ],
)
def test_short_pulses_are_not_stepped_over(method, order, pulse, shape):
    rate = "1e4*(" + pulse.replace("U", "(t - 37.123)/1e-4") + ")"
    solution = qzombie.solve(model(rate, 1, 100, 50), method=method, operator="caputo", order=order)
    area = quad(lambda u: shape(u) * (100 - 37.123 - 1e-4 * u) ** (order - 1), -30, 30, points=[-1, 0, 1])[0]
    assert solution.y[-1, 0] == pytest.approx(1 + area / gamma(order), rel=1e-6)


def orders_of_convergence():
    """As the theory of each scheme gives them, for a smooth solution."""
    for operator, q in [("caputo", 0.4), ("caputo", 0.8), ("abc", 0.6), ("cf", 0.6), ("caputo", 1.0)]:
        is_caputo = operator == "caputo"
        by_scheme = {"trapezoid": 2, "l1": 2 - q if is_caputo else 2}
        for scheme in SCHEMES:
            yield "implicit", scheme.name, operator, q, by_scheme[scheme.name]
        yield "pece", "l1", operator, q, 1 + q if is_caputo else 1
        yield "toufik-atangana", "l1", operator, q, 2 if is_caputo else 1
    yield "euler", "l1", "caputo", 1.0, 1


@pytest.mark.parametrize(("method", "scheme", "operator", "q", "expected"), list(orders_of_convergence()))
def test_every_scheme_converges_at_its_order(method, scheme, operator, q, expected):
    # x = a·t³ + b·I^p[t³] is smooth enough for all of them, and the rate pulls toward it.
    a, b, p = (0, 1, q) if operator == "caputo" else (1 - q, q, q if operator == "abc" else 1)
    exact = f"({a}*t^3 + {b}*6/gamma({4 + p})*t^{3 + p})"
    scenario = model(f"t^3 + ({exact} - x)", 0).replace(
        method=method, scheme=scheme, operator=operator, order=q
    )
    errors = [
        abs(qzombie.solve(scenario, step=h, check=False).y[-1, 0] - a - 6 * b / gamma(4 + p))
        for h in (1e-3, 5e-4)
    ]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(expected, abs=0.1)


@settings(max_examples=25)
@given(
    st.sampled_from([("adaptive", "l1"), ("implicit", "l1"), ("implicit", "trapezoid"), ("pece", "l1")]),
    st.sampled_from(["abc", "caputo", "cf"]),
    st.floats(0.7, 1),
)
def test_closed_models_conserve_their_total(solver, operator, order):
    solution = qzombie.solve(
        "sir-boarding-school", method=solver[0], scheme=solver[1], operator=operator, order=order
    )
    assert np.abs(solution.y.sum(axis=1) / 763 - 1).max() < 1e-13


@pytest.mark.parametrize(("method", "limit"), [("adaptive", 1e-7), ("implicit", 2e-2)])
def test_a_step_too_long_for_explicit_methods(method, limit):
    solution = qzombie.solve(model("-10*x", 1, 5, 0.25), method=method, operator="caputo", order=0.6)
    assert gap(solution.y, decay("caputo", 0.6, 10, solution.t)) < limit


@pytest.mark.parametrize("method", METHODS.names)
def test_integers_an_empty_state_and_an_uneven_end(method):
    flags = {"method": method, "backend": "native", "end": 0.55}
    solution = qzombie.solve(model("-x/4", 1), **flags)
    assert solution.t.tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.55]
    assert solution.y[-1, 0] == pytest.approx(math.exp(-0.55 / 4), rel=3e-3)
    assert not qzombie.solve("sir-boarding-school", set={"S": 0, "I": 0}, **flags).y.any()


@pytest.mark.parametrize(
    ("method", "limit"), [("adaptive", 1e-7), ("ode", 1e-6), ("implicit", 1e-3), ("vqa", 1e-3)]
)
def test_a_state_that_reaches_zero_under_a_root(method, limit):
    solution = qzombie.solve(model("-sqrt(x)", 1, 3, 0.05), method=method, backend="native")
    assert gap(solution.y, np.maximum(1 - solution.t / 2, 0) ** 2) < limit


@pytest.mark.parametrize("method", METHODS.names)
def test_a_blow_up_is_never_a_success(method):
    with pytest.raises(SolverError, match=r"t = (0\.[4-9]|1)") as caught:
        qzombie.solve(model("x^2", 1, 2, 0.02), method=method, backend="native")
    kept = caught.value.solution
    assert kept.y[20, 0] == pytest.approx(1 / 0.6, rel=0.03)
    assert np.isfinite(kept.y).all()


def test_under_memory_an_event_is_blamed_for_a_negative_population_long_after_it():
    # After t = 1, x = 0.3 + (√t − √(t − 1) − 1)/Γ(1.5), which falls through 0 at t = 1.0986.
    events = [{"at": 1, "x": 0.3}]
    scenario = model("t < 1", 0, 2, 0.01, events=events, units={"population": "people"})
    with pytest.warns(UserWarning, match=r"x at t = 1\.099.*follows the event at t = 1\. Under memory"):
        qzombie.solve(scenario, method="adaptive", operator="caputo", order=0.5)


@pytest.mark.parametrize(
    "method", ["adaptive", "ode", "implicit", "pece", pytest.param("vqa", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("1/(1 + (0.5/x)^4)", lambda x: x**4 / (x**4 + 0.5**4)),
        ("1/(1 + 2/x)", lambda x: x / (x + 2)),
        ("1/(1 + (0.5/x)^2.5)", lambda x: x**2.5 / (x**2.5 + 0.5**2.5)),
        ("exp(-1/x)", lambda x: np.exp(-1 / x)),
        ("exp(2*log(x))", np.square),
        ("atan(1/x)", lambda x: np.arctan2(1, x)),
        ("1 - tanh(1/x)", lambda x: 1 - np.tanh(1 / x)),
        ("min(1, 2/x)", lambda x: min(1, 2 / x)),
        ("1 + 1/(1 + 1/stays)", lambda x: 1),
    ],
)
def test_a_rate_that_has_a_value_at_zero_but_no_derivative_by_the_chain_rule(method, rate, function):
    scenario = model({"x": "1", "z": rate, "stays": "0"}, {"x": 0, "z": 0, "stays": 0}, 5, 0.1)
    flags = {"backend": "native", "optimizer": "gauss-newton"} if method == "vqa" else {}
    found = qzombie.solve(scenario, method=method, check=False, **flags)
    accuracy = 1e-6 if method in ("adaptive", "ode") else 1e-3
    assert found["z"][-1] == pytest.approx(quad(function, 0, 5, points=[2])[0], rel=accuracy)
