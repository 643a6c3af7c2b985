"""Starting from an earlier run's angles."""

import json
from pathlib import Path

import numpy as np
import pytest

import qzombie
from qzombie import InputError
from tests.hybrid.trajectory.runs import MILD, RUN, Spy, off_by, run
from tests.support.helpers import manifest, trajectory


@pytest.fixture
def trained(cli):
    assert cli(f"{RUN} --points 8 --order 0.9,0.7 --workers 1 --no-report --out trained").status == 0
    return manifest("trained")["runs"]


def test_reading_out_is_one_circuit_an_order_and_gives_the_same_result(cli, trained):
    line = f"{RUN} --from trained --order 0.9,0.7 --workers 1 --max-rounds 0 --out again"
    assert cli(line).status == 0
    assert [each["circuit_evaluations"] for each in manifest("again")["runs"]] == [1, 1]
    before, after = (
        np.loadtxt(f"{name}/trajectory.csv", delimiter=",", skiprows=1) for name in ("trained", "again")
    )
    assert after == pytest.approx(before, rel=1e-12)
    assert "No angle was turned" in Path("again/report.html").read_text()


@pytest.mark.parametrize("flags", [{}, {"optimizer": "frozen", "shots": 1000}], ids=str)
def test_the_first_measurement_is_at_the_earlier_angles(trained, flags):
    spy = Spy()
    solution = run(from_=Path("trained"), backend=spy, **flags)
    assert spy.calls[0][0][0].tolist() == trained[0]["final_angles"] == solution.angles[0].tolist()
    assert solution.status == "converged" and len(spy.calls) < 25


def test_another_order_starts_from_the_nearest_and_says_so(trained):
    solution = run(from_="trained", order=0.75)
    assert solution.status == "converged" and solution.stats["solver_error"] < 1e-3
    assert "starts from the angles of order 0.7." in solution.stats["warnings"][0]


def test_more_points_go_on_growing(trained):
    solution = run(from_="trained", points=32)
    assert [stage["points"] for stage in solution.stats["stages"]] == [16, 32] and solution.stats[
        "error"
    ] < 3e-3


def test_offsets_carry_over_from_a_sampled_run():
    sampled = run(shots=4096)
    assert off_by(run(from_=sampled, max_rounds=0)) < 2e-2 and off_by(run(from_=sampled)) < 1e-4


def test_a_scenario_file_names_it_from_its_own_folder(trained):
    Path("files").mkdir()
    Path("files/a.toml").write_text(f'base = "{MILD}"\n[solver]\ncost = "trajectory"\nfrom = "../trained"\n')
    assert run("files/a.toml", max_rounds=0).status == "converged"
    assert (
        qzombie.solve(MILD, cost="trajectory", backend="native", **{"from": "trained"}).stats["points"] == 8
    )


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--from nowhere", "--from nowhere: there is no run.json in it"),
        ("--from trained --ansatz tree", "for another circuit. Give the ansatz that it had: --ansatz chain"),
        ("--from trained --layers 1", "for another circuit"),
        ("--from trained --points 4", "for 8 points, and cannot hold 4"),
        ("--from trained --out trained --overwrite", "is the run that this one would replace"),
    ],
)
def test_refusals(cli, trained, flags, text):
    before = trajectory("trained")
    result = cli(f"{RUN} {flags}")
    assert result.status == 2 and text in result.err
    assert trajectory("trained") == before and not Path("results").exists()


def test_a_run_of_another_model_or_method_is_refused(trained):
    with pytest.raises(InputError, match="its compartments are"):
        run("sirs", from_="trained")
    with pytest.raises(InputError, match="holds no final angles"):
        run(from_=qzombie.solve(MILD, method="adaptive"))
    with pytest.raises(InputError, match="neither a run's folder nor a Solution"):
        run(from_=np.zeros(31))


@pytest.mark.parametrize(
    "damage",
    [
        {"final_angles": ["x"] * 31},
        {"final_angles": [0.1]},
        {"scales": dict.fromkeys("SIZR", -1)},
        {"offsets": None},
        {"points": 12},
        {"order": "high"},
    ],
    ids=str,
)
def test_a_damaged_folder_is_refused(trained, damage):
    stored = manifest("trained")
    Path("trained/run.json").write_text(json.dumps(stored | {"runs": [stored["runs"][0] | damage]}))
    with pytest.raises(InputError, match="--from trained: "):
        run(from_="trained")


def test_a_compartment_that_was_empty_in_the_earlier_run_can_fill():
    no_cases = run("sirs", points=8, end=100, set={"I": 0})
    assert run("sirs", from_=no_cases, end=100).stats["solver_error"] < 1e-3
