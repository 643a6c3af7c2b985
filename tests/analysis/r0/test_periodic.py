"""R0 of rates that change, against means over a period and SciPy's monodromy matrices."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import qzombie
from qzombie.analysis import analyze, threshold
from tests.support.epidemics import from_flows, written


def sis(beta, recovery="0.1", **tables):
    flows = {"S -> I": "beta*S*I", "I -> S": "g*I"}
    parameters = {"b0": 0.08, "beta": beta, "g": recovery}
    return from_flows({"S": 0.99, "I": 0.01}, parameters, flows, **tables).replace(operator="caputo")


SEASONAL = sis("b0*(1 + 0.5*cos(2*pi*t/365))").replace(end=3650, step=5)


def test_a_seasonal_disease_that_dies_out(cli):
    Path("seasonal.toml").write_text(SEASONAL.to_toml())
    found = json.loads(cli("analyze seasonal.toml --threshold b0 --json").out)
    assert [found[key] for key in ("r0_periodic", "period", "r0")] == pytest.approx([0.8, 365, 1.2])
    assert (
        found["stability"]
        == found["equilibria"][0]["stability"]
        == found["orders"][0]["stability"]
        == "stable"
    )
    assert found["threshold"]["value"] == pytest.approx(0.1)
    assert qzombie.solve(SEASONAL, method="adaptive")["I"][-1] < 1e-20
    assert "R0 over a period of 365 = 0.8\n" in cli("analyze seasonal.toml").out


def test_a_time_that_is_given_freezes_the_verdict():
    assert analyze(SEASONAL, at=0).stability == "unstable"
    assert threshold(SEASONAL, "b0", at=0).value == pytest.approx(0.1 / 1.5)


def test_under_memory_the_period_map_decides_nothing(cli):
    found = analyze(SEASONAL, order=0.9)
    assert (found.r0_periodic, found.stability) == (pytest.approx(0.8), "undecided")
    assert "that of order 1" in found.warnings[0]
    Path("seasonal.toml").write_text(SEASONAL.to_toml())
    assert "By order: 1 stable, 0.9 undecided" in cli("analyze seasonal.toml --order 1,0.9").out


@pytest.mark.parametrize(
    ("beta", "recovery", "period", "exact"),
    [
        ("0.2 + 0.1*sin(t)", "0.1", 2 * math.pi, 2),
        ("0.2 - 0.15*cos(2*pi*t/365)", "0.1", 365, 2),
        ("0.2*sin(pi*t/52)^2", "0.05", 104, 2),
        ("0.2*(1 - cos(2*pi*t))", "0.1*(1 + sin(2*pi*t)/2)", 1, 2),
        ("0.3", "0.1 + 0.05*cos(t/10)", 20 * math.pi, 3),
        ("if(mod(t, 7) < 5, 0.21, 0.07)", "0.1", 7, 1.7),
        ("0.7*(mod(t, 7) >= 5)", "0.1", 7, 2),
        ("30*(mod(t - 3, 100) < 0.5)", "0.1", 100, 1.5),
        ("0.2*(1 + 0.3*cos(2*pi*t/30))*if(mod(t, 7) < 5, 1, 0.3)", "0.1", 210, 1.6),
        ("0.2*max(0, cos(t))", "0.1", 2 * math.pi, 2 / math.pi),
        ("1500*(1 + 0.2*cos(2*pi*t))", "100", 1, 15),
    ],
)
def test_with_one_infected_compartment_it_is_the_ratio_of_the_means(beta, recovery, period, exact):
    found = analyze(sis(beta, recovery), full=False)
    assert (found.period, found.r0_periodic) == pytest.approx((period, exact), rel=1e-7)
    assert found.infected == ["I"] and not found.warnings
    assert found.stability == ("stable" if exact < 1 else "unstable")


def by_scipy(matrices, period):
    """`matrices` gives F and V at a time."""

    def log_radius(r0):
        def rates(t, y):
            infections, transitions = map(np.array, matrices(t))
            return ((infections / r0 - transitions) @ y.reshape(2, 2)).ravel()

        ends = solve_ivp(
            rates, (0, period), np.eye(2).ravel(), "DOP853", rtol=1e-10, atol=1e-40, first_step=1e-3
        )
        return np.log(np.abs(np.linalg.eigvals(ends.y[:, -1].reshape(2, 2))).max())

    return brentq(log_radius, 0.5, 9)


def test_with_a_latent_stage_it_is_not():
    scenario = written(
        "S = 1: -b*S*I; E = 0: b*S*I - E/4; I = 0: E/4 - I/5", b="b0*(1 + 0.9*cos(2*pi*t/30))", b0=0.4
    )
    exact = by_scipy(
        lambda t: ([[0, 0.4 * (1 + 0.9 * math.cos(math.pi * t / 15))], [0, 0]], [[0.25, 0], [-0.25, 0.2]]), 30
    )
    assert analyze(scenario).r0_periodic == pytest.approx(exact, rel=1e-7) and abs(exact - 2) > 0.05


def test_mosquitoes_that_hatch_by_season():
    """U′ = 100·(1 − cos ωt) − U/10 has the cycle below, although nothing hatches at t = 0."""
    scenario = written(
        "S = 999: I/7 - b*S*W; I = 1: b*S*W - I/7; U = 500: hatch - b*U*I - U/10; W = 0: b*U*I - W/10",
        b=2e-4,
        hatch="100*(1 - cos(2*pi*t/60))",
    )

    def matrices(t, omega=math.pi / 30):
        mosquitoes = 1000 - 100 * (np.exp(1j * omega * t) / (0.1 + 1j * omega)).real
        return [[0, 0.2], [2e-4 * mosquitoes, 0]], [[1 / 7, 0], [0, 0.1]]

    assert analyze(scenario).r0_periodic == pytest.approx(by_scipy(matrices, 60), rel=1e-7)


def test_the_sensitivity_of_r0_over_a_period():
    found = qzombie.sensitivity(SEASONAL, "R0_periodic", to="b0,g,S")
    assert found.elasticities == pytest.approx({"b0": 1, "g": -1, "S": 0.99}, abs=1e-5)
    assert "use --of R0_periodic" in qzombie.sensitivity(SEASONAL, "R0", to="b0").warnings[0]


@pytest.mark.parametrize(
    ("scenario", "ranges"),
    [
        (sis("0.2*exp(-t/100)"), r"beta from 0.07358 to 0.2\).*R0 from 0.7358 to 2\."),
        (sis(0.05, phases=[{"start": 30, "beta": 0.3}]), r"beta from 0.05 to 0.3\).*R0 from 0.5 to 3\."),
        (sis(0, phases=[{"start": 30, "beta": 0.3}]), r"R0 from 0 to 3\."),
        (sis(0.2, phases=[{"start": 30, "g": 0.4}]), r"g from 0.1 to 0.4\).*R0 from 0.5 to 2\."),
        (
            sis("c/10", series={"c": {"t": [0, 50.01, 100], "values": [1, 4, 0]}}),
            r"c from 0 to 4.*R0 from 0 to 4\.",
        ),
        (sis("if(40 < t < 40.001, 0.9, 0.05)"), r"R0 from 0.5 to 9\."),
        (sis("0.05 + 0.45*exp(-((t - 61.7)/0.01)^2)"), r"R0 from 0.5 to 5\."),
        (sis("0.2*(1 + cos(t))*(t < 60)"), r"R0 from 0 to 4\."),
        (sis("0.2 + 0.05*sin(t) + 0.05*sin(sqrt(2)*t)"), r"R0 from 1\.0\d* to (2\.9|3\.$)"),
        (sis("0.2 + 0.1*sin(t^2/100)"), r"R0 from 1 to 3\."),
        (qzombie.load("living-dead"), r"Sigma from 0 to 20, beta from 0 to 0.03, alpha.* and 2 more"),
    ],
)
def test_other_rates_that_change_are_warned_of_with_their_range(scenario, ranges):
    found = analyze(scenario, full=False)
    assert found.r0_periodic is None and len(found.warnings) == 1
    assert re.search(ranges, found.warnings[0])


@pytest.mark.parametrize(
    "scenario",
    [sis("0.2 + 0*cos(t)"), sis("if(t < 500, 0.2, 0.1)"), sis(0.2, phases=[{"start": 200, "g": 1}])],
)
def test_rates_that_do_not_change_within_the_run_are_not(scenario):
    assert not analyze(scenario).warnings
