"""R0 at the start and under growth, where the disease-free equilibrium says little about a run."""

import json
from pathlib import Path

import numpy as np
import pytest

import qzombie
from qzombie.analysis import analyze, threshold
from tests.support.epidemics import from_flows, written

VACCINATED = from_flows(
    {"S": 9990, "I": 10, "R": 0, "V": 0},
    {"beta": 0.5, "g": 0.1, "v": 1e-4, "N": 10000},
    {"S -> I": "beta*S*I/N", "I -> R": "g*I", "S -> V": "v*S"},
).replace(operator="caputo")
SIR = "I = 10: b*S*I - 0.2*I"


@pytest.mark.parametrize(
    ("scenario", "at_start", "settled"),
    [
        (VACCINATED, 5, 0),
        (written(f"S = 990: 1 - b*S*I - 0.01*S; {SIR}", b=1e-3), 5, 0.5),
        (written(f"S = 90: 10 - b*S*I - 0.01*S; {SIR}", b=1e-3), 0.5, 5),
        (written(f"S = 90: S*(1 - S/2000) - b*S*I; {SIR}", b=1e-3), 0.5, 10),
        (written(f"S = 490: V/100 - b*S*I; V = 500: -V/100; {SIR}", b=1e-3), 2.5, 5),
        (written(f"S = 990: -b*S*I - S/1e4; {SIR}", b=1e-3), 5, None),
        (written(f"S = 990: 20 - b*S*I; {SIR}", b=1e-3), 5, None),
        (written("S = 990: -b*S*I; I = 10: b*S*I - 0.2*I; b = 0.001: -b/100"), 5, 0),
        (written(f"S = 990: -b*S*I; {SIR}", b=1e-3), 5, 5),
    ],
)
def test_both_numbers_are_given(scenario, at_start, settled):
    found = analyze(scenario)
    assert (found.r0_at_start, found.r0) == pytest.approx((at_start, settled))
    assert bool(found.warnings) == (settled is not None and (at_start < 1) != (settled < 1))
    grows = np.diff(qzombie.solve(scenario, method="adaptive")["I"])[0] > 0
    assert grows == (found.r0_at_start > 1)


def test_the_command_shows_both_only_where_they_differ(cli):
    Path("slow.toml").write_text(VACCINATED.to_toml())
    done = cli("analyze slow.toml")
    assert "R0 at the start = 5\nR0 at the disease-free equilibrium = 0\n" in done.out
    assert "cases can grow at first" in done.err
    assert json.loads(cli("analyze slow.toml --json").out)["r0_at_start"] == pytest.approx(5)
    assert "at the start" not in cli("analyze sirs").out


def test_a_fit_reports_the_one_at_the_start_and_says_so(cli):
    Path("slow.toml").write_text(VACCINATED.replace(set={"beta": 0.4}).to_toml())
    data = qzombie.solve(VACCINATED, method="adaptive", step=5).to_dataframe()[["I"]]
    (data * np.random.default_rng(0).normal(1, 0.01, data.shape)).to_csv("cases.csv")
    line = "fit slow.toml cases.csv --observe I=I --free beta --no-report"
    r0 = json.loads(cli(f"{line} --json").out)["derived"]["R0"]
    assert (
        r0["estimate"] == pytest.approx(5, rel=0.01)
        and r0["interval"][0] < r0["estimate"] < r0["interval"][1]
    )
    assert (
        "R0 is that at the start, with everyone susceptible. At the disease-free equilibrium it is 0."
        in cli(line).out
    )


def test_sensitivity_says_which_it_uses_and_offers_the_other(cli):
    Path("slow.toml").write_text(VACCINATED.to_toml())
    done = cli("sensitivity slow.toml --of R0 --no-report")
    assert "R0 at the disease-free equilibrium is 0" in done.out
    assert "R0 at the start is 5. For that, use --of R0_at_start." in done.err
    found = qzombie.sensitivity(VACCINATED, "r0_at_start", to="beta,g,v,N,S")
    assert found.elasticities == pytest.approx({"beta": 1, "g": -1, "v": 0, "N": -1, "S": 0.999})
    with pytest.raises(qzombie.SolverError, match=r"never settles.*--of R0_at_start"):
        qzombie.sensitivity(written(f"S = 990: 20 - b*S*I; {SIR}", b=1e-3), "R0")


def demographic(births, more=""):
    sir = f"S = 100: B*N - b*S*I/N - d*S{' - v*S' * bool(more)}; I = 5: b*S*I/N - (g + d)*I; R = 0: g*I - d*R"
    total = "S + I + R" + " + V" * bool(more)
    return written(sir + more, B=births, d=0.01, b=0.3, g=0.1, v=0.06, N=total)


@pytest.mark.parametrize("births", [0.02, 0.005, 0.01, 1])
def test_a_population_that_grows_or_shrinks_in_proportion_has_an_r0(births):
    found = analyze(demographic(births))
    assert (found.r0, found.r0_at_start) == pytest.approx([0.3 / 0.11] * 2)
    assert found.r0_formula == "b/(d + g)"
    assert threshold(demographic(births), "b").value == pytest.approx(0.11)


def test_its_shares_settle_though_its_size_does_not():
    """The share B/(B + v) stays unvaccinated."""
    found = analyze(demographic(0.02, "; V = 0: v*S - d*V"))
    assert (found.r0, found.r0_at_start) == pytest.approx([0.25 * 0.3 / 0.11, 0.3 / 0.11])
    assert found.stability is None


def test_a_compartment_that_is_a_rate_is_frozen():
    tables = written("S = 990: -b*S*I; I = 10: b*S*I - 0.25*I; b = 0.0005: -b/100").to_dict()
    scenario = qzombie.load(tables | {"analysis": {"rates": ["b"]}})
    assert qzombie.load(scenario.to_dict()) == scenario
    for at in (0, 33.3, 250):
        assert analyze(scenario, at=at).r0 == pytest.approx(2 * np.exp(-at / 100))
    assert "b from 0.0001839 to 0.0005" in analyze(scenario).warnings[0]
    assert threshold(scenario, "b").value == pytest.approx(0.00025)
    assert qzombie.sensitivity(scenario, "R0").elasticities["b"] == pytest.approx(1)
    assert qzombie.report.phase_portrait(scenario, "b", "I").axes
    with pytest.raises(qzombie.InputError, match=r"\[analysis\] rates: S depends on the compartment I"):
        qzombie.load(tables | {"analysis": {"rates": ["S"]}})
