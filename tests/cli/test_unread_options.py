"""An option that has no effect says so."""

import warnings
from pathlib import Path

import pandas
import pennylane as qml
import pytest

import qzombie
from qzombie import report
from qzombie.analysis import final_state
from qzombie.backends import get_backend
from qzombie.circuits import real_ansatz
from tests.support.helpers import ROOT, manifest

SHORT = qzombie.load("sirs").replace(end=1, step=1, tol=1e-3, backend="native", optimizer="gauss-newton")
LINE = "run sirs --end 1 --step 1 --tol 1e-3 --order 1,0.9 --workers 1 --optimizer gauss-newton --out o "
HALVING = pandas.DataFrame({"day": [1, 2, 3, 4], "held": [35, 17.5, 8.75, 4.375]})


def unheeded(call, *arguments, **flags):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **flags)
    return [str(each.message).split()[0] for each in caught if "has no effect" in str(each.message)]


def fixed(weights):
    qml.BasicEntanglerLayers(weights.reshape(3, 2), [0, 1], qml.RY)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ({"ansatz": "tree", "layers": 4, "entanglement": "ring"}, ["layers", "entanglement"]),
        ({"ansatz": real_ansatz(2), "layers": 4}, ["layers"]),
        ({"ansatz": ROOT / "circuits/tree-2q.qasm", "entanglement": "full"}, ["entanglement"]),
        ({"ansatz": fixed, "layers": 4}, ["layers"]),
        ({"ansatz": qml.StronglyEntanglingLayers, "layers": 2, "entanglement": "full"}, ["entanglement"]),
        ({"ibm_options": {"twirling.enable_gates": True}, "ibm_mode": "batch"}, ["ibm_mode", "ibm_options"]),
        ({"backend": get_backend("native"), "max_qpu_seconds": 5}, ["max_qpu_seconds"]),
        ({"hbar": -0.5}, ["hbar"]),
        ({"method": "adaptive", "shots": 100, "scheme": "l1"}, ["scheme", "shots"]),
        ({"method": "adaptive", "shots": None}, []),
        ({"ansatz": "real", "layers": 4, "entanglement": "ring", "seed": 3}, []),
    ],
)
def test_solve(flags, named):
    assert unheeded(qzombie.solve, SHORT, **flags) == named


def test_each_is_named_once_however_many_orders_run():
    assert unheeded(qzombie.solve_orders, SHORT, order=[1, 0.9], ansatz="tree", layers=2, terms=3) == [
        "terms",
        "layers",
    ]


def test_the_command_says_it_once_and_the_folder_keeps_it(cli):
    result = cli(LINE + "--backend native --ansatz tree --layers 4 --ibm-mode batch --hbar -0.5")
    assert result.status == 0 and result.err.count("has no effect") == 3
    assert all(f"--{flag} has no effect" in result.err for flag in ("layers", "ibm-mode", "hbar"))
    assert "layers has no effect with the tree ansatz." in manifest("o")["runs"][0]["warnings"]
    assert Path("o/report.html").read_text().count("layers has no effect") == 1


def test_ibms_options_are_heeded_on_its_backend(cli):
    result = cli(LINE + "--backend ibm:fake_manila --ibm-mode batch --block all --order 1 --no-report")
    assert result.status == 0 and "no effect" not in result.err + str(manifest("o")["runs"])


def test_a_sweep_counts_the_cases(cli, monkeypatch):
    Path("s.toml").write_text(
        'scenario = "sirs"\n[settings]\nbackend = "native"\nend = 1\nstep = 1\ntol = 0.1\norder = 1\n'
        'layers = 4\n[grid]\nansatz = ["tree", "real"]\n'
    )
    monkeypatch.setattr(
        "qzombie.sweeps.sweep._on_cores", lambda cases, _: ((k, {"status": "-"}) for k in cases)
    )
    note = "In 1 of 2 cases, layers has no effect with the tree ansatz."
    assert note in cli("sweep s.toml").err and note in Path("results/sweep-s/report.html").read_text()


def test_fit_and_the_analyses_always_use_the_adaptive_solver():
    with pytest.warns(UserWarning, match="has no effect on the fit") as caught:
        found = qzombie.fit(
            "zqr-no-humans", HALVING, observe={"Q": "held"}, free="omega", method="vqa", shots=64, end=9
        )
    assert [text.split()[0] for text in found.warnings] == ["method", "shots", "end"]
    assert found.warnings == [str(each.message) for each in caught]
    broken = qzombie.load("zqr-no-humans").replace(backend="dice")
    assert unheeded(qzombie.fit, broken, HALVING, observe={"Q": "held"}, free="omega") == ["backend"]
    assert unheeded(qzombie.analyze, "sirs", backend="aer") == ["backend"]
    assert unheeded(final_state, "sirs", method="vqa", end=1) == ["method"]
    assert unheeded(report.side_by_side, "sirs", tol=0.1, end=1) == ["tol"]


def test_the_fit_command_says_that_the_data_set_the_end(cli):
    HALVING.to_csv("d.csv", index=False)
    line = "fit zqr-no-humans d.csv --observe Q=held --free omega --no-report --seed 1"
    assert "end has no effect on the fit" in cli(f"{line} --end 9").err
    assert "no effect" not in cli(line).err


AGES = qzombie.load("seir-ages").replace(end=2, step=1)


@pytest.mark.parametrize(
    ("scenario", "flags", "named"),
    [
        (AGES.replace(cost="overlaps", backend="dice"), {}, ["cost", "backend"]),
        (AGES.replace(cost="trajectory").replace(order=0.9), {}, ["cost"]),
        (AGES.replace(scheme="l1"), {}, ["scheme"]),
        (AGES.replace(method="euler", tol=1e-3), {}, ["tol"]),
        ({"base": "seir-ages", "solver": {"shots": 100, "end": 2}}, {}, ["shots"]),
        (AGES.replace(optimizer="frozen").to_dict(), {}, ["optimizer"]),
        (SHORT.replace(hbar=-0.5), {}, ["hbar"]),
        # A method that is chosen afterwards passes over the earlier settings, but not over a control.
        (SHORT, {"method": "adaptive"}, []),
        (SHORT.replace(method="adaptive"), {}, []),
        (SHORT.replace(backend="dice"), {"method": "adaptive"}, ["backend"]),
        (SHORT.replace(ansatz="product").replace(method="implicit"), {}, ["ansatz"]),
        (SHORT.replace(method="adaptive").replace(backend="native"), {}, ["backend"]),
        (AGES.replace(backend="dice"), {"backend": None}, []),
        ({"base": "sizr", "solver": {"method": "adaptive", "end": 1}}, {}, []),
    ],
)
def test_a_setting_is_named_however_it_arrived(scenario, flags, named):
    assert sorted(unheeded(qzombie.solve, scenario, **flags)) == sorted(named)


def test_a_control_that_ran_classically_says_so_in_its_folder_and_in_a_sweep(cli):
    Path("m.toml").write_text(AGES.replace(backend="dice").to_toml())
    assert cli("run m.toml --out o").err.count("backend has no effect with method adaptive") == 1
    assert manifest("o")["runs"][0]["warnings"] == ["backend has no effect with method adaptive."]
    assert "backend has no effect" in Path("o/report.html").read_text()
    Path("s.toml").write_text('scenario = "m.toml"\n[grid]\nseed = [1]')
    assert "backend has no effect with method adaptive" in cli("sweep s.toml --workers 1 --no-report").err
