"""A peak sees both sides of a jump, in whatever table it stands."""

import csv
import math
from pathlib import Path

import numpy as np
import pandas
import pytest

import qzombie
from qzombie.report.tables import peaks_table
from qzombie.runs.checkpoints import OrderCheckpoint
from tests.models.exact import VQA, scenario

METHODS = ["adaptive", "implicit", "ode", "euler", "pece", "toufik-atangana"]


def peak_and_time(solution, name="x"):
    return next(row[3:5] for row in peaks_table([solution])[1] if row[1] == name)


def test_a_sweep_has_the_peak_after_an_event(cli):
    tables = scenario("k - x", 0, 4, 1, parameters={"k": 1}, events=[{"at": 1, "x": "x + 10"}])
    Path("dose.toml").write_text(qzombie.load(tables).replace(method="adaptive").to_toml())
    Path("study.toml").write_text('scenario = "dose.toml"\n[grid]\nk = [1]\n')
    assert cli("sweep study.toml --out a --workers 1 --no-report").status == 0
    (row,) = csv.DictReader(Path("a/results.csv").read_text().splitlines())
    assert float(row["peak_x"]) == pytest.approx(11 - math.exp(-1), rel=1e-7)


@pytest.mark.parametrize("flags", [*({"method": each} for each in METHODS), VQA], ids=[*METHODS, "vqa"])
@pytest.mark.parametrize(
    ("rate", "tables", "exact"),
    [
        ("-1", {"events": [{"at": 1, "x": "x + 10"}]}, [14, 1]),
        ("-1", {"events": [{"at": 0, "x": "x + 10"}]}, [15, 0]),
        ("1", {"events": [{"at": 2.75, "x": "0"}]}, [7.75, 2.75]),
        ("k", {"parameters": {"k": 2}, "phases": [{"start": 1.5, "k": -2}]}, [8, 1.5]),
        ("if(t < 0.25, 4, -1)", {}, [6, 0.25]),
    ],
)
def test_every_method_has_the_peak_beside_a_jump(flags, rate, tables, exact):
    found = qzombie.solve(scenario(rate, 5, 3, 1, **tables), check=False, **flags)
    assert peak_and_time(found) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("method", ["adaptive", "implicit"])
def test_the_initial_jump_is_a_peak(method):
    # y falls at once from 1 to 1/(1 + 50·a), and x gains what it loses. Both then decay.
    tables = {"initial": {"x": 0, "y": 1}, "equations": {"x": "50*y - 5*x", "y": "-50*y"}}
    found = qzombie.solve(tables | {"time": {"end": 9, "step": 3}}, method=method, operator="cf", order=0.5)
    assert peak_and_time(found) == pytest.approx([25 / 26 / 3.5, 0])


def test_a_family_has_the_peak_of_its_total_and_a_checkpoint_keeps_it(tmp_path):
    tables = {
        "strata": {"place": {"indices": "i", "labels": ["a", "b"]}},
        "initial": {"x[i]": 0},
        "equations": {"x[i]": "0"},
        "events": [
            {"at": 0.2, "x[a]": 3, "x[b]": 3},
            {"at": 0.4, "x[a]": 5, "x[b]": 0},
            {"at": 0.6, "x[i]": 0},
        ],
        "time": {"end": 1, "step": 1},
    }
    solution = qzombie.solve(tables, method="adaptive")
    OrderCheckpoint(tmp_path, 0).save_solution(solution)
    for found in (solution, OrderCheckpoint(tmp_path, 0).load_solution(solution.names, 1.0)):
        peaks = [peak_and_time(found, name) for name in ("x, total", "x[a]", "x[b]")]
        assert peaks == [[6, 0.2], [5, 0.4], [3, 0.2]] and not found.references


@pytest.mark.parametrize(
    "tables",
    [
        {"parameters": {"k": 1}, "phases": [{"start": 3.301, "k": 9}, {"start": 3.302, "k": 1}]},
        {"parameters": {"k": "if(3.301 < t < 3.302, 9, 1)"}},
    ],
)
def test_a_fitted_curve_has_its_peak_in_a_short_phase(tables):
    t = np.arange(1.0, 9)
    data = pandas.DataFrame({"t": t, "y": 2 * np.exp(-t / 4)})
    found = qzombie.fit(scenario("-x/4", **tables), data, observe={"k*x": "y"}, free="x")
    assert found.derived["peak height of k*x"]["estimate"] == pytest.approx(
        18 * math.exp(-3.301 / 4), rel=1e-5
    )


@pytest.mark.parametrize("at", [0, 1, 1.3])
def test_a_fall_is_seen_even_if_it_is_over_by_the_next_row(at):
    tables = scenario("20*(1 - x)", 1, 3, 1, events=[{"at": at, "x": "x/10"}])
    assert qzombie.analysis.time_to_fall(tables, "x", share=0.5) == pytest.approx(at, abs=1e-9)
