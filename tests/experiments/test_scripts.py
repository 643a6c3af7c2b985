"""The benchmarks and studies run to their end at the tiny sizes of `--quick`, and their study files load.

tests/fitting runs the two scripts on coverage, and holds them to their figures.
"""

import runpy
import sys
import tomllib
from pathlib import Path

import pytest

import qzombie
from qzombie.sweeps.study import read_study
from tests.support.helpers import ROOT

EXPERIMENTS = ROOT / "experiments"


@pytest.fixture
def run_quickly(monkeypatch, capsys):
    """Runs a script, and returns what it printed."""

    def run(name):
        monkeypatch.syspath_prepend(EXPERIMENTS)
        monkeypatch.setattr(sys, "argv", [name, "--quick"])
        runpy.run_path(str(EXPERIMENTS / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hybrid", "classical", "fit", "size", "sweep", "decisions", "noise"])
def test_benchmarks_run(name, run_quickly):
    assert " times " in run_quickly(f"benchmark_{name}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["controls", "scaling", "mitigation", "map", "compact_memory", "trajectory_noise", "budget"]
)
def test_studies_run(name, run_quickly):
    run_quickly(f"study_{name}")
    assert Path(f"results/{name}.png").stat().st_size > 10_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text"), [("devices", "processor seconds"), ("ibm_faults", "In 1 of 1 runs")]
)
def test_studies_of_hardware_run(name, text, run_quickly):
    assert text in run_quickly(f"study_{name}")


@pytest.mark.parametrize("path", sorted(EXPERIMENTS.glob("*.toml")), ids=lambda path: path.stem)
def test_each_file_is_a_scenario_or_a_study_whose_cases_are_all_valid(path):
    if "grid" in tomllib.loads(path.read_text()):
        assert [case.refusal for case in read_study(path).cases if case.refusal] == []
    else:
        assert qzombie.load(path).description
