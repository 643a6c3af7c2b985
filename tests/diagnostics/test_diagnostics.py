"""The diagnostics, against known values."""

import json
import math
from pathlib import Path

import numpy as np
import pandas
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Statevector, partial_trace, purity
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qzombie
from qzombie import InputError
from qzombie.circuits import layered_ansatz
from qzombie.diagnostics import (
    Landscape,
    entangling_capability,
    expressibility,
    gradient_variance,
    landscape,
    step_cost,
)
from tests.support.costs import Normalized
from tests.support.helpers import ROOT, model

SIZR = qzombie.load("sizr").replace(order=0.9, end=1, backend="native")
SMALL = "--qubits 2,3 --depths 1,2 --samples 5 --points 5"


def product(qubits):
    circuit = QuantumCircuit(qubits)
    for qubit, angle in enumerate(ParameterVector("a", qubits)):
        circuit.rx(angle, qubit)
    return circuit


@pytest.mark.parametrize("qubits", [1, 2, 4])
def test_deep_circuits_reach_the_haar_limits(qubits):
    deep = {"ansatz": "layered", "qubits": qubits, "layers": 20}
    divergence, entanglement = expressibility(**deep), entangling_capability(**deep)
    assert divergence.value < 0.015 and divergence.samples.mean() == pytest.approx(0.5**qubits, rel=0.05)
    assert divergence.value == pytest.approx(divergence.haar, abs=4 * divergence.standard_error)
    assert entanglement.haar == (2**qubits - 2) / (2**qubits + 1)
    assert float(entanglement) == pytest.approx(
        entanglement.haar, abs=4 * entanglement.standard_error + 1e-12
    )


@pytest.mark.parametrize("qubits", [2, 10])
def test_a_circuit_with_one_state(qubits):
    ghz = QuantumCircuit(qubits)
    ghz.rz(Parameter("phase"), 0)
    ghz.h(0)
    ghz.cx(0, range(1, qubits))
    assert float(expressibility(ghz, samples=50)) == pytest.approx((2**qubits - 1) * math.log(75))
    assert float(entangling_capability(ghz, samples=50)) == pytest.approx(1)
    assert float(entangling_capability(product(qubits), samples=50)) == pytest.approx(0, abs=1e-12)


def test_one_rotation_has_the_arcsine_law():
    shares = np.diff(2 / np.pi * np.arcsin(np.sqrt(np.linspace(0, 1, 76))))
    found = expressibility(product(1), samples=200_000)
    assert found.value == pytest.approx(shares @ np.log(75 * shares), abs=4 * found.standard_error)


def test_entanglement_equals_qiskits_and_ignores_routing():
    ring = layered_ansatz(3, 2, "ring").assign_parameters(np.linspace(0.3, 4, 12))
    state = Statevector(ring)
    purities = [purity(partial_trace(state, [q for q in range(3) if q != kept])).real for kept in range(3)]
    routed = transpile(ring, FakeManilaV2(), initial_layout=[0, 2, 4], seed_transpiler=0)
    for circuit in (ring, routed):
        assert float(entangling_capability(circuit, samples=2)) == pytest.approx(2 * (1 - np.mean(purities)))


def test_gradient_variance_of_product_states():
    """Cerezo et al. 2021: (1/8)·(3/8)^(n − 1) for the global cost, and 1/(8n²) for the local one."""
    table = gradient_variance(product, qubits=[1, 2, 4], layers=1, samples=2000).to_dataframe()
    n = table.qubits
    expected = np.where(table.cost == "global", (3 / 8) ** (n - 1) / 8, 1 / (8 * n**2))
    assert len(table) == 6 and (abs(table.variance - expected) < 4 * table.standard_error).all()
    assert (table.standard_error < 0.1 * table.variance).all()


def test_gradient_variance_between_haar_random_halves():
    """With d amplitudes, a Pauli rotation between two 2-designs gives 1/(2·(d + 1)²)."""
    rows = gradient_variance("layered", qubits=[2, 3], layers=40, samples=150).rows
    found = [row.variance for row in rows if row.cost == "global"]
    assert found == pytest.approx([1 / 50, 1 / 162], rel=0.12)


def test_a_fixed_circuit_is_repeated_and_a_template_is_rebuilt():
    rows = gradient_variance(layered_ansatz(2, 1), layers=[1, 3], samples=50, scenario=SIZR).rows
    built = gradient_variance("layered", qubits=2, layers=[1, 3], samples=50, scenario=SIZR).rows
    assert [row[:4] for row in rows] == [row[:4] for row in built] and len(rows) == 6
    assert rows[0].variance == pytest.approx(built[0].variance)
    rows = gradient_variance(qml.BasicEntanglerLayers, qubits=[1, 3], layers=2, samples=5, scenario=SIZR).rows
    assert [row[:4] for row in rows if row.cost != "local"] == [
        ("global", 1, 2, 2),
        ("global", 3, 2, 6),
        ("step", 3, 2, 6),
    ]


@pytest.mark.parametrize("cost", ["amplitudes", "observables", "overlaps", Normalized()])
def test_a_steps_cost_is_the_one_that_a_run_minimizes(cost):
    # So tight that the run's earlier steps are Newton's.
    seen, flags = [], {"cost": cost, "ansatz": "real", "tol": 1e-12, "end": 0.2}
    qzombie.solve(SIZR, callback=seen.append, optimizer="bfgs", **flags)
    first, scanned = next(each for each in seen if each.t == 0.2), step_cost(SIZR, 0.2, **flags)
    assert scanned(first.angles) == pytest.approx(first.cost, rel=1e-3)
    point, nudges = np.linspace(0.2, 2, len(scanned.start)), 1e-4 * np.eye(len(scanned.start))
    differences = (scanned(point + nudges) - scanned(point - nudges)) / 2e-4
    assert scanned.gradient(point) == pytest.approx(differences, abs=1e-4 * abs(differences).max())


def test_no_search_ends_a_scan():
    for cost in ("amplitudes", "overlaps"):
        scanned = step_cost(SIZR, 1, cost=cost, shots=100, tol=0.5)
        best = scanned.search()
        before = scanned.shots
        assert np.isfinite([scanned(best) for _ in range(1500)]).all()
        assert scanned.shots - before == 1500 * 100 * (5 if cost == "overlaps" else 1)


def test_the_landscape_of_two_decays():
    """For x' = −x and y' = −y from equal values, A is a multiple of 1 and the cost is 1 − ⟨+|ψ⟩²."""
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    circuit.rz(Parameter("b"), 0)
    pair = model({"x": "-x", "y": "-y"}, {"x": 1, "y": 1})
    found = landscape(
        pair, 0.5, cost="overlaps", backend="aer", ansatz=circuit, points=9, around=[1, 0], span=2
    )
    assert found.names == ("a", "b") and found.x == pytest.approx(np.linspace(-1, 3, 9))
    assert found.cost == pytest.approx((1 - np.outer(np.cos(found.y), np.sin(found.x))) / 2)
    assert abs(np.corrcoef(found.cost.ravel(), found.control.ravel())[0, 1]) < 0.3
    assert found.to_dataframe().iloc[1].tolist()[:3] == [-0.5, -2, found.cost[0, 1]]
    assert len(found.plot().axes) == 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: step_cost(SIZR, 0.3), "t: no step ends at 0.3.*such as 0.[24]"),
        (lambda: step_cost(SIZR, 0), "after 0"),
        (lambda: step_cost(SIZR)([1, 2]), "rows of 12 finite numbers"),
        (lambda: step_cost(SIZR, method="adaptive"), "no cost to scan"),
        (lambda: step_cost(SIZR, block=4), "Leave --block out"),
        (lambda: step_cost(model("0", 1), cost="overlaps"), "cost is flat"),
        (lambda: landscape(SIZR, axes=(1, 1)), "axes: .*two angles"),
        (lambda: landscape(SIZR, axes=(0, 12)), "axes: 12 is out of range"),
        (lambda: landscape(SIZR, points=10_000), "points: "),
        (lambda: expressibility(layered_ansatz(2), 3), "has 2 of its own"),
        (lambda: expressibility("layered", 15), "qubits: 15"),
        (lambda: gradient_variance(t=1), "Give the scenario"),
        (lambda: gradient_variance(qubits=[]), "each need a number"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_command(cli):
    line = f"diagnose sizr --order 0.9 --at 1 --backend native --shots 500 {SMALL} --out o"
    result = cli(f"{line} --json --angles 0,4")
    printed = json.loads(result.out)
    assert (
        printed["landscape"]["names"] == ["theta[0]", "theta[4]"] and printed["landscape"]["shots"] > 25 * 500
    )
    assert printed["entangling_capability"]["value"] == float(entangling_capability("layered"))
    assert printed.items() <= json.loads(Path("o/diagnosis.json").read_text()).items()
    assert (
        len(pandas.read_csv("o/landscape.csv")) == 25
        and len(pandas.read_csv("o/gradient-variance.csv")) == 12
    )
    assert Path("o/report.html").read_text().count("<figure>") == len(list(Path("o").glob("*.png"))) == 3
    assert "already holds a result" in cli(line).err
    again = cli(f"{line} --overwrite --no-report --ansatz tree --layers 3")
    assert (
        again.status == 0
        and again.err.count("layers has no effect") == 1
        and not list(Path("o").glob("*.png"))
    )


def test_qubits_that_a_fixed_circuit_cannot_take_are_named(cli):
    line = f"diagnose sizr --backend native {SMALL} --no-report --ansatz "
    assert "qubits has no effect" in cli(f"{line}{ROOT}/circuits/tree-2q.qasm").err
    assert "no effect" not in cli(f"{line}tree").err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--at 0.3", "--at: no step ends"),
        ("--angles 0,x", "--angles: 'x' is not a number"),
        ("--depths 0", "--depths: 0 is out of range"),
        ("--order 1,0.9", "takes one order"),
        ("--backend ibm:ibm_fez", "spends processor time"),
    ],
)
def test_the_command_refuses(flags, message, cli):
    result = cli(f"diagnose sizr --backend native {SMALL} {flags}")
    assert result.status == 2 and message in result.err and not list(Path().iterdir())


def test_a_cost_that_spans_many_decades_is_coloured_over_six():
    cost, turns = np.array([[1e-20, 1], [10, 1e4]]), np.arange(2.0)
    figure = Landscape(1, ("a", "b"), turns, turns, cost, cost, turns, 0).plot()
    (drawn, *_) = (*figure.axes[0].collections, *figure.axes[0].images)
    assert (drawn.norm.vmin, drawn.norm.vmax) == pytest.approx((1e-2, 1e4))
