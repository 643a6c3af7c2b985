"""What a run is compared with, and what its reader is told of that."""

import warnings

import numpy as np
import pytest

import qzombie
from qzombie.parts.methods import METHODS
from qzombie.report.figures.run import errors_figure
from tests.support.helpers import model


@pytest.mark.parametrize(("step", "warned"), [(0.2, False), (0.25, True)])
def test_an_error_above_a_twentieth_is_warned_of(step, warned):
    solution = qzombie.solve(model("-x", 1, 2, step), method="euler")
    off = np.abs((1 - step) ** np.arange(len(solution.t)) - np.exp(-solution.t)).max() / np.exp(-step)
    assert (off > 0.05) == warned and solution.stats["error"] == pytest.approx(off)
    expected = f"the result is off by {off:.0%} of a compartment's peak. Use a smaller --step"
    assert [text.startswith(expected) for text in solution.stats["warnings"]] == [True] * warned


def test_each_error_is_plotted_against_its_own_reference():
    coarse = model("-x", 1, 2, 0.25).replace(scheme="l1")
    hybrid, newton = qzombie.solve(coarse, backend="native"), qzombie.solve(coarse, method="implicit")
    solver, discretization = (axes.lines[0].get_ydata() for axes in errors_figure([hybrid], {}).axes)
    assert solver == pytest.approx(np.abs(hybrid["x"] - newton["x"])[1:] / newton["x"][1], abs=1e-15)
    exact = np.exp(-newton.t[1:])
    assert discretization == pytest.approx(np.abs(newton["x"][1:] - exact) / exact[0], rel=1e-5)
    assert solver.max() < 1e-5 and discretization.max() > 1e-2


@pytest.mark.parametrize(("inflow", "warned"), [(1, False), (3, True)])
def test_an_empty_compartment_that_jumps_by_a_hundredth_of_everyone_is_warned_of(inflow, warned):
    scenario = model({"x": "0", "y": str(inflow)}, {"x": 100, "y": 0})
    expected = [f"the initial jump is large: y from 0 to {inflow / 2}. --operator caputo has no jump."]
    assert qzombie.solve(scenario, method="adaptive", order=0.5).stats["warnings"] == expected * warned


def test_a_reference_that_stops_early_checks_nothing(monkeypatch):
    def stopping(problem, settings, record):
        record.extend(problem.initial[None])
        raise qzombie.SolverError("it gave up")

    monkeypatch.setitem(METHODS.entries, "adaptive", METHODS["adaptive"]._replace(solve=stopping))
    stats = qzombie.solve(model("-x", 1), method="implicit").stats
    assert stats["error"] is None
    assert stats["warnings"] == ["the result is unchecked, since the adaptive reference failed: it gave up"]


# a = 1 + t is the Bagley-Torvik problem's solution. d is its derivative of order 3/2, which is 0.
TORVIK = model(
    {"a": "b", "b": "c", "c": "d", "d": "1 + t - d - a"}, {"a": 1, "b": 0, "c": 1, "d": 0}, 5, 0.05
)


@pytest.mark.parametrize("flags", [{"method": "implicit"}, {"backend": "native", "end": 1}], ids=str)
def test_a_compartment_that_is_zero_throughout_has_a_sensible_error(flags):
    solution = qzombie.solve(TORVIK, operator="caputo", order=0.5, **flags)
    t = solution.t[1:]
    exact = np.column_stack((1 + t, 2 * np.sqrt(t / np.pi), t**0, 0 * t))
    peaks = [*exact.max(axis=0)[:3], exact.max()]
    expected = (np.abs(solution.y[1:] - exact) / peaks).max()
    assert solution.stats["error"] == pytest.approx(expected, rel=1e-2) and expected < 1e-3
    assert solution.stats.get("solver_error", 0) < 1e-5 and not solution.stats["warnings"]


def test_what_a_zero_compartment_feeds_is_zero_too():
    tables = TORVIK.to_dict()
    tables["initial"]["e"], tables["equations"]["e"] = 0, "1000*d - e"
    solution = qzombie.solve(tables, method="implicit", operator="caputo", order=0.5)
    assert not solution.references["adaptive"][:, 3:].any() and solution.stats["error"] < 0.01


@pytest.mark.parametrize("rate", ["1e-20*x", "x - 0.9999*z", "1e-12*exp(-((t - 0.55)/1e-3)^2)"])
def test_a_compartment_that_is_merely_small_keeps_its_own_yardstick(rate):
    scenario = model({"x": "-x", "y": rate, "z": "-z"}, {"x": 1, "y": 0, "z": 1})
    assert qzombie.solve(scenario, method="euler").references["adaptive"][-1, 1] > 0


def negative_warnings(scenario, **flags):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        said = qzombie.solve(scenario, **{"method": "adaptive"} | flags).stats["warnings"]
    return [text for text in said if "turns negative" in text]


DOSES = model({"S": "-doses", "V": "doses"}, {"S": 1e6, "V": 0}, 100, 1, parameters={"doses": 2e4})


@pytest.mark.parametrize("method", [each.name for each in METHODS])
def test_every_method_warns_of_a_negative_population(method):
    (text,) = negative_warnings(DOSES, method=method, backend="native", step=4)
    assert "S at t = 50," in text and "min(" in text


@pytest.mark.parametrize(
    ("equations", "initial"),
    [
        ({"S": "-I", "I": "I - I/5", "R": "I/5"}, {"S": 9, "I": 1, "R": 0}),
        ({"S": "-0.5*(S + V)", "V": "0.5*(S + V)"}, {"S": 1, "V": 0}),
        ({"x": "x*(1 - x) - 0.3"}, {"x": 0.4}),
        ({"S": "0", "I": "-1 - I"}, {"S": 1e9, "I": 0}),
    ],
)
def test_other_ways_to_overdraw_a_compartment(equations, initial):
    assert negative_warnings(model(equations, initial, 4.5, 0.5))


@pytest.mark.parametrize(
    ("equations", "initial"),
    [
        ({"x": "y", "y": "-x"}, {"x": 1, "y": 0}),
        ({"x": "y", "y": "(1 - x^2)*y - x"}, {"x": 2, "y": 0}),
        ({"x": "-1", "y": "1"}, {"x": 1, "y": -1}),
        ({"x": "-100*x"}, {"x": 1}),
    ],
)
def test_signed_quantities_and_rounding_draw_no_warning(equations, initial):
    assert not negative_warnings(model(equations, initial, 10, 0.5))


def test_an_outbreak_between_output_times_draws_no_warning():
    rates = {"S": "20 - S*I/2e4 - S/100", "E": "S*I/2e4 - 0.21*E", "I": "E/5 - 0.11*I"}
    assert not negative_warnings(model(rates, {"S": 900, "E": 0, "I": 10}, 1e6, 1e4), tol=1e-5)


def test_a_negative_value_that_the_solver_made_is_blamed_on_it():
    (text,) = negative_warnings(model("-15*x", 1, 1, 0.1), method="euler")
    assert "the solver's error" in text


SIR_FLOWS = {"flows": {"S -> I": "0.5*S*I/1000", "I -> R": "0.2*I"}}
SIR_EQUATIONS = {"equations": {"S": "-0.5*S*I/1000", "I": "(0.5*S/1000 - 0.2)*I", "R": "0.2*I"}}


@pytest.mark.parametrize("rates", [SIR_FLOWS, SIR_EQUATIONS])
@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ((0.7, 0.9, 1), "leaves S, of order 0.7, is not what reaches I.*from 1000 to 3073"),
        ((0.9, 0.9, 1), "of order 0.9, is not what reaches R, of order 1"),
    ],
)
def test_flows_between_unequal_orders_are_warned_of(rates, orders, message):
    tables = {"initial": {"S": 990, "I": 10, "R": 0}, "time": {"end": 100, "step": 1}} | rates
    with pytest.warns(UserWarning, match=f"do not conserve people.*{message}"):
        qzombie.solve(
            tables, method="adaptive", operator="caputo", order=dict(zip("SIR", orders, strict=True))
        )


@pytest.mark.parametrize(
    "rates",
    [
        {"flows": {"x ->": "x", "-> y": "1", "y ->": "y"}},
        {"equations": {"x": "-x", "y": "1 - y"}},
        {"equations": {"x": "y", "y": "-x - y/10"}},
    ],
)
def test_unequal_orders_with_no_flow_between_them_are_not(rates):
    tables = {"initial": {"x": 1, "y": 1}, "time": {"end": 10, "step": 1}} | rates
    found = qzombie.solve(tables, method="adaptive", operator="caputo", order={"x": 0.9, "y": 1})
    assert not found.stats["warnings"]
