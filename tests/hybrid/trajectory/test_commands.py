"""Folders, checkpoints, sweeps, estimates and diagnostics under the trajectory cost."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qzombie
from qzombie import diagnostics
from qzombie.hybrid.trajectory.run import TrajectoryRun
from qzombie.sweeps.study import read_study
from tests.hybrid.trajectory.runs import MILD, RUN, mild_on_eight_points, run
from tests.support.helpers import SIR, manifest, trajectory

TABLES = ("trajectory", "readout", "angles", "history")


@pytest.mark.slow
def test_the_folder_and_the_report(cli):
    result = cli(f"{RUN} --shots 4096 --out o")
    assert result.status == 0 and "loss" in result.out
    readout, errors, values = (
        pd.read_csv(f"o/{name}.csv") for name in ("readout", "standard-errors", "trajectory")
    )
    assert readout[list("SIZR")].to_numpy() == pytest.approx(mild_on_eight_points(), abs=2)
    assert errors[["order", "t"]].equals(values[["order", "t"]]) and (errors[list("SIZR")][1:] > 0).all(
        axis=None
    )
    assert pd.read_csv("o/angles.csv").shape == (1, 2 + 31)
    page = Path("o/report.html").read_text()
    for words in ("The loss that each stage ended with", "unknowns a number", "The classical side decoded"):
        assert words in page
    assert cli(f"{RUN} --points 8 --out o --overwrite --no-report").status == 0
    assert not Path("o/standard-errors.csv").exists()


@pytest.mark.slow
def test_a_control_fails_with_its_whole_trajectory_and_report(cli):
    result = cli(f"{RUN} --points 8 --ansatz product --out o")
    assert result.status == 1 and "no entangling gate" in result.err and "Results are in" in result.out
    assert len(pd.read_csv("o/trajectory.csv")) == 41 and manifest("o")["runs"][0]["solver_error"] > 0.1
    assert "This run is a control" in Path("o/report.html").read_text()
    before = trajectory("o")
    assert (
        cli(f"{RUN} --points 8 --ansatz product --out o --resume").status == 1 and trajectory("o") == before
    )


@pytest.mark.parametrize(
    ("flags", "stops"),
    [
        ("--shots 1000 --mitigation readout", (1, 9, 22)),
        ("--points 64 --layers 2 --max-rounds 12", (30, 40)),
        ("--optimizer bfgs --points 4", (4,)),
    ],
)
def test_a_resumed_run_gives_the_same_files(cli, monkeypatch, flags, stops):
    line, advance, calls = f"{RUN} {flags} --no-report", TrajectoryRun.advance, []
    status = cli(f"{line} --out whole").status

    def interrupted(run):
        advance(run)
        calls.append(run)
        if len(calls) in stops:
            raise KeyboardInterrupt

    monkeypatch.setattr(TrajectoryRun, "advance", interrupted)
    assert [cli(f"{line} --out o --resume").status for _ in (*stops, None)] == [130] * len(stops) + [status]
    for name in TABLES:
        assert Path(f"o/{name}.csv").read_bytes() == Path(f"whole/{name}.csv").read_bytes()
    resumed, whole = (manifest(name)["runs"][0] | {"seconds": 0} for name in ("o", "whole"))
    assert resumed == whole


def test_a_finished_order_keeps_its_readout_through_a_resumption(cli, monkeypatch):
    line, advance = f"{RUN} --shots 4096 --order 0.9,0.8 --workers 1 --no-report", TrajectoryRun.advance
    assert cli(f"{line} --out whole").status == 0

    def interrupted(run):
        if Path("o/checkpoints/order-0.npz").exists():
            raise KeyboardInterrupt
        advance(run)

    with monkeypatch.context() as patched:
        patched.setattr(TrajectoryRun, "advance", interrupted)
        assert cli(f"{line} --out o").status == 130
    assert cli(f"{line} --out o --resume").status == 0
    for name in (*TABLES, "standard-errors"):
        assert Path(f"o/{name}.csv").read_bytes() == Path(f"whole/{name}.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--readout-shots 1000000"])
def test_orders_on_aer_give_one_result_for_any_number_of_workers(cli, flags):
    line = f"run {MILD} --cost trajectory --points 8 --order 1,0.9,0.8 --no-report {flags}"
    assert [cli(f"{line} --workers {count} --out o{count}").status for count in (1, 2)] == [0, 0]
    assert trajectory("o1") == trajectory("o2")


def test_progress_rises_to_the_end():
    shares = []
    qzombie.solve(MILD, cost="trajectory", backend="native", points=64, tol=0.1, progress=shares.append)
    assert shares == sorted(shares) and shares[0] >= 0 and shares[-1] == 1 and len(set(shares)) > 5


def test_a_dry_run_prices_the_run_that_a_device_would_take(cli):
    result = cli(f"{RUN} --dry-run --max-qpu-seconds 10")
    assert result.status == 0 and "8 points, 1024 shots a circuit and 262,144 in the readout." in result.out
    assert "Use fewer --points" in result.err


@pytest.mark.slow
def test_angles_from_a_simulator_are_read_out_by_one_job_of_ibms_service(cli, server):
    assert cli(f"{RUN} --points 4 --end 5 --no-report --out trained").status == 0
    line = (
        f"run {MILD} --cost trajectory --end 5 --from trained --max-rounds 0 --readout-shots 20000 --tol 0.5"
    )
    result = cli(f"{line} --backend ibm:ibm_fez --yes --no-report --out o")
    (stats,) = manifest("o")["runs"]
    assert result.status == 0 and (stats["jobs"], stats["shots"], stats["device"]) == (1, 20000, "ibm_fez")


@pytest.fixture
def in_process(monkeypatch):
    from qzombie.sweeps import sweep

    def one_by_one(waiting, workers):
        return ((key, sweep.run_case(scenario)) for key, scenario in waiting.items())

    monkeypatch.setattr(sweep, "_on_cores", one_by_one)


def swept(cli, text):
    Path("study.toml").write_text(text)
    assert cli("sweep study.toml --out s --no-report").status in (0, 1)
    return pd.read_csv("s/results.csv")


SETTINGS = f'scenario = "{MILD}"\n[settings]\ncost = "trajectory"\nbackend = "native"\n'


def test_a_sweep_keeps_the_errors_of_runs_that_missed(cli, in_process):
    table = swept(cli, SETTINGS + '[grid]\npoints = [4, 8]\nansatz = ["chain", "product"]')
    assert table.angles.tolist() == [15, 4, 31, 5] and table.unknowns.tolist() == [16, 16, 32, 32]
    assert (table.solver_error > 0.1).tolist() == (table.status != "converged").tolist() == [False, True] * 2


def test_a_sweeps_case_is_named_by_what_its_earlier_run_holds(cli, in_process):
    assert cli(f"{RUN} --points 8 --no-report --out trained").status == 0
    table = swept(cli, SETTINGS + 'from = "trained"\nmax-rounds = 0\n[grid]\nseed = [0]')
    assert table.solver_error[0] < 1e-4
    key = read_study(Path("study.toml")).cases[0].key
    assert Path(f"s/cases/{key}.json").exists()
    assert cli(f"{RUN} --points 8 --no-report --out trained --overwrite --set beta=0.002").status == 0
    assert read_study(Path("study.toml")).cases[0].key != key


def test_a_study_may_still_vary_a_parameter_named_points(cli, in_process):
    Path("sir.toml").write_text(SIR.replace("gamma", "points"))
    table = swept(cli, 'scenario = "sir.toml"\n[settings]\nmethod = "adaptive"\n[grid]\npoints = [0, 0.5]')
    assert table.final_R[0] == 0 < table.final_R[1]


def test_the_scanned_loss_its_gradient_and_its_search():
    cost = diagnostics.step_cost(MILD, t=2, cost="trajectory", backend="native", points=8)
    angles = cost.start + 0.05 * np.random.default_rng(0).normal(size=31)
    nudges = 1e-6 * np.eye(31)
    assert cost.gradient(angles) == pytest.approx(
        (cost(angles + nudges) - cost(angles - nudges)) / 2e-6, abs=1e-7
    )
    assert cost(cost.search()) < cost(cost.start) / 2


def test_a_landscape_around_a_trained_state_has_its_minimum_there():
    scenario = qzombie.load(MILD).replace(cost="trajectory", backend="native", from_=run(points=8))
    plane = diagnostics.landscape(scenario, points=5, span=0.2)
    assert plane.t == 20 and plane.cost.argmin() == 12 and plane.cost.min() < 1e-9 < 0.1 < plane.control.min()


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["--shots 1000", "--mesh-points 8"])
def test_diagnose(cli, flags):
    line = f"diagnose {MILD} --cost trajectory --backend native {flags} --qubits 2 --depths 1 --samples 5"
    assert cli(f"{line} --points 3 --out o").status == 0
    assert (
        len(pd.read_csv("o/landscape.csv")) == 9
        and "The loss over the span" in Path("o/report.html").read_text()
    )


@pytest.mark.parametrize(("backend", "is_slow"), [("aer", True), ("native", False), ("dice", False)])
def test_a_long_run_on_a_general_simulator_is_announced(cli, monkeypatch, backend, is_slow):
    def interrupted(run):
        raise KeyboardInterrupt

    monkeypatch.setattr(TrajectoryRun, "advance", interrupted)
    result = cli(f"run {MILD} --cost trajectory --backend {backend}")
    assert result.status == 130 and ("--backend native gives the same" in result.err) == is_slow


@pytest.mark.parametrize("backend", ["aer:density_matrix", "ibm:fake_fez"])
def test_too_many_noisy_qubits_are_refused_before_the_folder_is_touched(cli, backend):
    result = cli(f"run {MILD} --cost trajectory --points 512 --backend {backend} --out o")
    assert (
        result.status == 2 and "It takes 10 qubits here, and not 11" in result.err and not Path("o").exists()
    )
