"""What a run is compared with, and what its reader is told of that."""

import numpy as np
import pytest
from helpers import model

import qzombie
from qzombie.parts.methods import METHODS
from qzombie.report.figures.run import errors_figure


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
