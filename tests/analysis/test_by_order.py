"""Every equilibrium is judged by order, against Matignon's condition on eigenvalues found by hand."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import qzombie
from qzombie.analysis import threshold
from tests.support.epidemics import written

BACKWARD = written(
    "S = 80: 1 - b*S*I - d*S; I = 20: b*S*I - (g + d)*I - r*I/(1 + 2*I); R = 0: g*I + r*I/(1 + 2*I) - d*R",
    **{"b": 0.005, "d": 0.01, "g": 0.05, "r": 0.8},
)


def critical_order(jacobian):
    return 2 / math.pi * np.abs(np.angle(np.linalg.eigvals(jacobian))).min()


def test_memory_steadies_the_larger_endemic_state(cli):
    Path("backward.toml").write_text(BACKWARD.replace(order=[1, 0.9]).to_toml())
    found = json.loads(cli("analyze backward.toml --threshold order --json").out)
    larger, smaller = sorted(found["threshold"]["equilibria"], key=lambda each: -each["state"]["I"])
    s, i = larger["state"]["S"], larger["state"]["I"]
    exact = critical_order(
        [[-0.005 * i - 0.01, -0.005 * s], [0.005 * i, 0.005 * s - 0.06 - 0.8 / (1 + 2 * i) ** 2]]
    )
    assert larger["value"] == pytest.approx(exact) == pytest.approx(0.924, abs=5e-4)
    assert larger["stable_above"] is False and smaller["value"] is found["threshold"]["value"] is None
    place = [each["state"] for each in found["equilibria"]].index(larger["state"])
    assert [row["equilibria"][place] for row in found["orders"]] == ["unstable", "stable"]
    printed = cli("analyze backward.toml --threshold order").out
    assert "By order: 1 unstable, 0.9 stable" in printed and "stable for order below 0.92386" in printed


def brusselator(feed):
    """Its equilibrium is x = 1 and y = B, with the Jacobian [[B − 1, 1], [−B, −1]]."""
    return written("x = 1: 1 - (B + 1)*x + x^2*y; y = 1: B*x - x^2*y", B=feed)


@pytest.mark.parametrize("feed", [2.5, 3, 3.9])
def test_a_model_without_an_infection_is_judged_too(feed):
    (found,) = threshold(brusselator(feed), "order").equilibria
    assert found["value"] == pytest.approx(critical_order([[feed - 1, 1], [-feed, -1]]))


def test_an_equilibrium_that_moves_with_the_order_is_followed():
    (found,) = threshold(brusselator("4^order"), "order").equilibria
    feed = 4 ** found["value"]
    assert found["value"] == pytest.approx(critical_order([[feed - 1, 1], [-feed, -1]]))


@pytest.mark.parametrize("operator", ["caputo", "abc", "cf"])
def test_runs_on_either_side_bear_the_threshold_out(operator):
    scenario = brusselator(2.5).replace(operator=operator, set={"x": 1.001, "y": 2.5}, end=300)
    (found,) = threshold(scenario, "order").equilibria
    for shift in (-0.05, 0.05):
        run = qzombie.solve(scenario, method="adaptive", order=found["value"] + shift)
        assert (np.abs(run["x"][-30:] - 1).max() < 1e-3) == (shift < 0)
