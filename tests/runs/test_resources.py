"""The table of resources, against what a run hands to its backend and against transpiling by hand."""

import json

import pytest
from qiskit import transpile
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qzombie
from qzombie import InputError
from qzombie.backends import get_backend
from qzombie.circuits import real_ansatz


class Spy:
    def __init__(self):
        self.sets, self._native = [], get_backend("native")

    def measure(self, *arguments):
        raise AssertionError

    def measure_set(self, circuit_set, angles, shots, seed):
        self.sets.append(circuit_set)
        return self._native.measure_set(circuit_set, angles, shots, seed)


def cnots(circuit):
    return circuit.count_ops().get("cx", 0)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("sizr", {"cost": "overlaps"}),
        ("sizr", {"cost": "overlaps", "block": 4, "scheme": "l1"}),
        ("sizr", {"cost": "overlaps", "block": 4, "scheme": "trapezoid"}),
        ("sirs", {"cost": "overlaps", "block": 3}),
        ("sizr", {"cost": "observables"}),
        ("sizr-mild", {"cost": "trajectory", "points": 16}),
    ],
)
def test_it_is_what_a_run_measures(name, flags):
    scenario, spy = qzombie.load(name).replace(order=0.9, end=1, step=0.5, **flags), Spy()
    (row,) = qzombie.resources(scenario).to_dict("records")
    stats = qzombie.solve(scenario, backend=spy, tol=0.1, check=False).stats
    widest = [each for each in spy.sets if each.qubits == stats["qubits"]]
    searched = max(set(widest), key=widest.count)
    assert (row["qubits"], row["angles"], row["circuits"]) == (
        stats["qubits"],
        stats["angles"],
        len(searched),
    )
    assert row["depth"] == max(each.depth() for each in searched.circuits)
    assert row["two_qubit_gates"] == max(map(cnots, searched.circuits))


def test_each_step_of_a_block_has_its_own_circuit_and_extrapolation_doubles_them():
    table = qzombie.resources("sirs", block=[1, 7], mitigation="zne")
    assert table[["block", "qubits", "circuits"]].to_numpy().tolist() == [[1, 2, 2], [7, 2, 14]]


def test_transpiling_adds_the_gates_that_routing_needs():
    flags = {"ansatz": "real", "layers": 1, "entanglement": "full", "cost": "trajectory", "points": 4}
    (row,) = qzombie.resources("sizr-mild", device=FakeManilaV2(), **flags).to_dict("records")
    measured = real_ansatz(4, 1, "full").measure_all(inplace=False)
    by_hand = transpile(measured, FakeManilaV2(), optimization_level=3, seed_transpiler=0)
    assert 6 == row["two_qubit_gates"] < row["transpiled_two_qubit_gates"] == cnots(by_hand)
    assert row["transpiled_depth"] > row["depth"]


def test_the_command_takes_lists_and_the_backends_device_and_measures_nothing(cli, monkeypatch):
    monkeypatch.setattr("qzombie.hybrid.meter.Meter.measure", None)
    line = "resources sizr --cost overlaps --block 1,2"
    rows = json.loads(cli(f"{line} --backend ibm:fake_manila --json").out)
    assert rows == qzombie.resources("sizr", cost="overlaps", block=(1, 2), device="fake_manila").to_dict(
        "records"
    )
    assert [row["qubits"] for row in rows] == [2, 3]
    assert "transpiled for fake_manila" in cli(f"{line} --device FAKE_MANILA").out
    assert "--device fake_fez" in cli(line).out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cost trajectory --points 8,12", "--points: 12 is no power of two"),
        ("--cost trajectory --block 4", "--block 4 has no meaning under --cost trajectory"),
        ("--points 8", "use --cost trajectory"),
        ("--block 2 --points 8", "Give one of them"),
        ("--block 1,,2", "--block: ''"),
        ("--cost overlaps --block 1,100", "Use --block 64 or less"),
        ("--device ibm_fez", "--device: ibm_fez is no fake device. Did you mean 'fake_fez'"),
        ("--backend fake_fez", "unknown backend 'fake_fez'"),
        ("--backend ibm:ibm_fez", "Did you mean 'fake_fez'"),
        ("--cost trajectory --points 64 --device fake_manila", "needs 8 qubits, and fake_manila has 5"),
    ],
)
def test_refusals(cli, flags, message):
    result = cli(f"resources sizr {flags}")
    assert result.status == 2 and message in result.err


def test_no_keyword_is_ignored_in_silence():
    with pytest.warns(UserWarning, match="shots has no effect"):
        qzombie.resources("sirs", shots=10)
    with pytest.warns(UserWarning, match="layers has no effect"):
        qzombie.resources("sirs", ansatz="tree", layers=2)
    with pytest.raises(InputError, match="is no BackendV2"):
        qzombie.resources("sirs", device=5)
    with pytest.raises(InputError, match="the list is empty"):
        qzombie.resources("sirs", block=[])
