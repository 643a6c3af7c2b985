"""The catalogue's entries: their known end states, and that each runs with every operator."""

from pathlib import Path

import numpy as np
import pytest

import qzombie
from qzombie.analysis import final_state
from qzombie.models.loading import catalogue_names
from tests.support.helpers import catalogue_entry

END_STATES = {
    "szr": "0.0000 640.1292 359.8708",
    "szr-perturbed": "371.8592 0.036816 628.1040",
    "sezqr": "391.0716 20.68546 0.026963 123.8840 464.3319",
    "sezqr-modified": "139.9711 61.50337 0.270207 11.26687 786.9885",
    "living-dead": "22.08109 0.013693 39.07955 127.82566",
    "war-on-zombies": "4.599138 0.153894 1.147942 47.099026",
}


@pytest.mark.parametrize("name", END_STATES)
@pytest.mark.parametrize("method", ["adaptive", "ode"])
def test_end_states_to_the_digits_known(name, method):
    found = qzombie.solve(name, method=method, tol=1e-9, check=False).y[-1]
    for value, known in zip(found, END_STATES[name].split(), strict=True):
        assert value == pytest.approx(float(known), abs=0.55 * 10.0 ** -len(known.partition(".")[2]))


def test_the_quarantine_empties_exponentially():
    solution = qzombie.solve("zqr-no-humans", method="adaptive")
    assert solution["Q"] == pytest.approx(70 * np.exp(-0.0091 * solution.t), abs=1e-7)


def test_what_sizr_does():
    runs = qzombie.solve_orders("sizr", method="adaptive")
    assert [run.t[run["I"].argmax()] for run in runs] == [88.0, 89.8, 90.2, 88.6, 84.2, 76.6]
    assert max(run["Z"][1:].max() for run in runs) < 0.2
    assert runs[0].y[-1].sum() == pytest.approx(3519.44, abs=0.005)


def test_long_runs():
    assert final_state("szr-perturbed", end=100_000, step=1000)["Z"] == pytest.approx(999.94, abs=0.005)
    assert final_state("war-on-zombies", set={"beta": 0.0625})["S"] < 0.5


@pytest.mark.xdist_group("large compiled solver")
@pytest.mark.parametrize("name", catalogue_names())
def test_each_entry_is_described_and_runs_with_every_operator(name):
    scenario = catalogue_entry(name)
    assert scenario.description and scenario.source and scenario.units.keys() == {"time", "population"}
    for operator in ("abc", "caputo", "cf"):
        flags = {"operator": operator, "order": 0.9, "end": 3 * scenario.step}
        hybrid = qzombie.solve(scenario, method="vqa", backend="native", optimizer="gauss-newton", **flags)
        assert hybrid.stats["solver_error"] < 1e-5
        assert qzombie.solve(scenario, method="implicit", operator=operator, order=0.9).stats["error"] < 0.01


def test_list_and_show(cli):
    listing = cli("list").out
    assert len(catalogue_names()) == 15 and all(name in listing for name in catalogue_names())
    for name in catalogue_names():
        assert cli(f"show {name} --out {name}.toml").status == 0
        assert qzombie.load(f"{name}.toml") == qzombie.load(name)
    Path("sizr.toml").write_text("mine")
    assert cli("show sizr --out sizr.toml").status == 2
    assert Path("sizr.toml").read_text() == "mine"
