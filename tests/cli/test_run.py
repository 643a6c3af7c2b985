import errno
import itertools
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import qzombie
from qzombie.fractional.stepper import Stepper
from qzombie.runs import checkpoints
from qzombie.runs.outputs import OutputFolder
from tests.support.helpers import RELEASES, ROOT, SIR, manifest, trajectory

QUICK = "run sizr --backend native --end 1 --workers 1 --no-report"
SAMPLED = f"{QUICK} --order 0.9,0.8 --shots 4096 --tol 1e-4 --optimizer spsa"


def test_a_run_writes_its_files(cli):
    result = cli("run sizr --backend native --end 1 --order 1,0.9 --workers 1 --out o")
    assert result.status == 0
    assert "discretization" in result.out and "initial jump is large" in result.err
    lines = Path("o/trajectory.csv").read_text().splitlines()
    assert lines[:2] == ["order,t,S,I,Z,R", "1,0.0,3500.0,5.0,1.0,0.0"]
    solution = qzombie.solve("sizr", backend="native", end=1, order=0.9)
    assert np.array_equal(np.loadtxt(lines[7:], delimiter=",")[:, 2:], solution.y)
    stored = manifest("o")
    assert (stored["format"], stored["seed"], stored["versions"]["numpy"]) == (1, 0, np.__version__)
    assert qzombie.load(stored["scenario"]).settings.optimizer == "cobyla"
    wanted = {
        "order",
        "status",
        "initial_jump",
        "seconds",
        "solver_error",
        "discretization_error",
        "shots",
        "jobs",
    }
    assert wanted | {"circuit_evaluations"} <= stored["runs"][1].keys()
    page = Path("o/report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == len(list(Path("o").glob("*.png"))) == 4


def test_users_text_stays_text_in_the_report(cli):
    Path("s.toml").write_text(f"description = '<script>alert(1)</script>'\n{SIR}[units]\ntime = '$\\nope{{$'")
    assert cli("run s.toml --method implicit --out o").status == 0
    assert "<script" not in Path("o/report.html").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run sizer", "Did you mean 'sizr'"),
        ("rnu sizr", "Did you mean 'run'"),
        ("run missing.toml", "no file"),
        ("run sizr --shotz 1", "Did you mean '--shots'"),
        ("run sizr --order 0", "--order: '0' is outside"),
        ("run sizr --order nan", "not finite"),
        ("run sizr --step 0", "--step"),
        ("run sizr --end 1e-300", "--end: 1e-300 is out of range"),
        ("run sizr --step 1e-12", "limit"),
        ("run sizr --step 5e-4", "limit of 100,000"),
        ("run sizr --set beta=1", "Did you mean 'beta0'"),
        ("run sizr --set rho", "NAME=VALUE"),
        ("run sizr --set rho=1/0", "the rate of Z is"),
        ("run sizr --shots 0", "--shots"),
        ("run sizr --tol 0", "--tol"),
        ("run sizr --method adaptve", "Did you mean 'adaptive'"),
        ("run sizr --method ode", "--order 1"),
        ("run sizr --backend are", "Did you mean 'aer'"),
        ("run sizr --optimizer adm", "Did you mean 'adam'"),
        ("run sizr --ansatz tre", "Did you mean 'tree'"),
        ("run sizr --workers 0", "--workers"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, line, message):
    result = cli(line)
    assert result.status == 2
    assert message in result.err
    assert not list(Path().iterdir())


def test_a_failed_run_exits_1_and_keeps_its_steps(cli):
    Path("s.toml").write_text("[initial]\nx = 1\n[equations]\nx = 'x^2'\n[time]\nend = 2\nstep = 0.1")
    result = cli("run s.toml --backend native --out o")
    assert result.status == 1
    assert "t = " in result.err and "--step" in result.err
    assert len(trajectory("o").splitlines()) > 8
    assert manifest("o")["runs"][0]["status"] in result.err
    assert "failed" in Path("o/report.html").read_text()


def test_a_report_draws_nothing_of_a_run_that_failed_at_once(cli):
    assert cli("run sizr --method pece --order 0.9 --end 1 --out o").status == 1
    assert "failed" in (page := Path("o/report.html").read_text()) and "<img" not in page


def test_a_report_draws_the_parameters_among_the_columns(cli):
    Path("s.toml").write_text(
        "initial.x = 1\nparameters.twice = '2*x'\nequations.x = '-x'\ntime = { end = 1, step = 0.5 }\n"
        "output.columns = ['twice']"
    )
    assert cli("run s.toml --method adaptive --out o").status == 0
    assert sorted(path.name for path in Path("o").glob("*.png")) == ["columns.png", "compartments.png"]


def test_results_are_never_silently_overwritten(cli):
    line = "run sizr --method implicit --end 1 --no-report"
    assert cli(f"{line} --out o").status == 0
    before = trajectory("o")
    Path("o/notes.txt").write_text("mine")
    assert cli(f"{line} --out o --order 1").status == 2
    assert cli(f"{line} --out o --overwrite --method ode").status == 2
    assert trajectory("o") == before
    assert cli(f"{line} --out o --order 1 --overwrite").status == 0
    assert trajectory("o") != before and Path("o/notes.txt").exists()
    assert cli(line).status == cli(line).status == 0
    assert trajectory("results/sizr") == trajectory("results/sizr-2")
    with OutputFolder(Path("busy")).claimed():
        assert "another run" in cli(f"{line} --out busy").err


def test_an_order_for_each_compartment(cli):
    assert cli("run sir-boarding-school --method adaptive --order S=0.9,I=0.8,R=1 --out o").status == 0
    assert trajectory("o").splitlines()[1].startswith(b"0.9/0.8/1,0.0,")
    assert manifest("o")["runs"][0]["order"] == {"S": 0.9, "I": 0.8, "R": 1}


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--shots 512 --optimizer gauss-newton", "--backend aer --optimizer gauss-newton"]
)
def test_the_bytes_do_not_depend_on_the_workers(cli, flags):
    line = f"{QUICK} --order 1,0.9,0.8 {flags}"
    assert cli(f"{line} --out one").status == cli(f"{line} --out two --workers 2").status == 0
    assert trajectory("one") == trajectory("two")


def test_help_imports_nothing_heavy():
    code = "import sys, qzombie.cli.main as cli; cli.build_parser(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def counts(folder):
    keys = ("circuit_evaluations", "jobs", "rounds", "cost_evaluations", "measured_cost", "qubits")
    keys += ("condition_number", "solved_by_guess")
    return [[run[key] for key in keys] for run in manifest(folder)["runs"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--block 7",
        "--optimizer cobyla",
        "--cost overlaps",
        "--cost overlaps --block 2",
    ],
)
def test_ctrl_c_leaves_a_run_that_resumes(cli, monkeypatch, flags):
    cli(f"{SAMPLED} {flags} --out whole")
    advance, calls = Stepper.advance, itertools.count(1)

    def interrupted(self, solver):
        if type(solver).__name__ not in ("Newton", "Jacobi") and next(calls) % 15 == 0:
            raise KeyboardInterrupt
        return advance(self, solver)

    monkeypatch.setattr(Stepper, "advance", interrupted)
    statuses = [cli(f"{SAMPLED} {flags} --out o --resume").status for _ in range(9)]
    assert statuses[0] == 130 and statuses[-1] == 0
    assert trajectory("o") == trajectory("whole")
    assert counts("o") == counts("whole")


@pytest.mark.slow
@pytest.mark.parametrize("writes", [0, 1, 20, 60])
def test_a_full_disk_leaves_a_run_that_resumes(cli, monkeypatch, writes):
    cli(f"{SAMPLED} --out whole")
    monkeypatch.setattr(checkpoints.OrderCheckpoint, "due", lambda self: True)
    room = iter(range(writes))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        result = cli(f"{SAMPLED} --out o")
    assert result.status == 1
    assert "No space left" in result.err and "--resume" in result.err
    assert cli(f"{SAMPLED} --out o --resume").status == 0
    assert trajectory("o") == trajectory("whole")


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bytes(cli):
    line = "run sizr --backend native --order 0.9,0.8 --shots 4096 --optimizer adam --no-report"
    cli(f"{line} --out whole --workers 1")
    moments = random.Random(0)
    for how in (signal.SIGKILL, signal.SIGINT):
        began = time.time()
        command = [sys.executable, "-m", "qzombie", *line.split(), "--out", "o", "--resume", "--workers", "2"]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        while process.poll() is None and not any(
            p.stat().st_mtime > began for p in Path("o").glob("checkpoints/o*")
        ):
            time.sleep(0.02)
        time.sleep(moments.uniform(0, 0.3))
        process.send_signal(how)
        # The pipe closes only once the workers have ended too.
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert cli(f"{line} --out o --resume --workers 1").status == 0
    assert trajectory("o") == trajectory("whole")


def test_resuming_with_other_settings_is_refused(cli):
    cli(f"{SAMPLED} --out o")
    result = cli(f"{SAMPLED} --out o --resume --shots 100 --set rho=0.02")
    assert result.status == 2
    assert "solver.shots was 4096 and is now 100" in result.err
    assert "parameters.rho was 0.01 and is now 0.02" in result.err
    assert "already finished" in cli(f"{SAMPLED} --out o --resume").out


def test_a_run_folder_of_format_1_resumes(cli):
    shutil.copytree(RELEASES / "format-1/run", "o")
    line = f"{QUICK} --backend ibm:fake_manila --order 1,0.9 --block 20 --shots 256 --tol 1e-3"
    earlier = trajectory("o").splitlines()
    assert cli(f"{line} --out o --resume").status == 0
    assert trajectory("o").splitlines()[: len(earlier)] == earlier
    assert [run["solver_error"] < 1e-2 for run in manifest("o")["runs"]] == [True, True]
    assert [run.get("rounds") for run in manifest("o")["runs"]] == [None, None]


def test_a_newer_format_is_refused(cli):
    Path("o").mkdir()
    Path("o/run.json").write_text('{"format": 99}')
    assert "Upgrade qzombie" in cli(f"{QUICK} --out o --resume").err


def test_resuming_with_an_edited_ansatz_file_is_refused(cli):
    shutil.copy(ROOT / "circuits/tree-2q.qasm", "mine.qasm")
    line = f"{QUICK} --order 1 --optimizer gauss-newton --ansatz mine.qasm --out o --resume"
    assert cli(line).status == 0
    shutil.copy(ROOT / "circuits/real-2q.qasm", "mine.qasm")
    assert "solver.ansatz was 'a file with SHA-256" in cli(line).err


@pytest.mark.parametrize(
    ("flags", "status", "phrases"),
    [
        (
            "--cost overlaps",
            0,
            ["The direction and the length of every correction", "A round&#39;s search ends"],
        ),
        ("--cost overlaps --backend dice", 1, ["This run is a control. The backend ignores the circuit"]),
        ("--optimizer random --tol 1e-2", 0, ["only guesses", "kept the best candidate", "not measured"]),
    ],
)
def test_a_report_says_what_the_circuits_did(cli, flags, status, phrases):
    result = cli(f"run sizr --backend native --order 0.9 --end 0.2 {flags} --out o")
    assert result.status == status and ("is a control" in result.err) == (flags != "--cost overlaps")
    page, (run,) = Path("o/report.html").read_text(), manifest("o")["runs"]
    counts = [f"{run[key]:,}</td>" for key in ("rounds", "cost_evaluations", "circuit_evaluations")]
    assert [phrase for phrase in (*phrases, *counts) if phrase not in page] == []
    assert run["measured_cost"] is None or f"{run['measured_cost']:.3f}</td>" in page
