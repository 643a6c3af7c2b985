"""With exact probabilities, the one state holds the solution."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.quantum_info import Statevector

import qzombie
from qzombie import InputError, SolverError
from qzombie.circuits import chain_ansatz, real_ansatz
from qzombie.hybrid import GaussNewton
from qzombie.models.loading import catalogue_names
from tests.hybrid.trajectory.runs import MILD, off_by, run
from tests.support.exact import problems
from tests.support.helpers import SIZR_ORDERS, gap, gap_to_reference, model


@pytest.mark.parametrize(("scheme", "error"), [("trapezoid", 1e-3), ("l1", 2e-2)])
@pytest.mark.parametrize("name", ["abc", "caputo", "cf", "square"])
def test_every_operator_and_scheme_against_exact_solutions(name, scheme, error):
    scenario, exact = problems(0.7)[name]
    solution = run(scenario, order=0.7, scheme=scheme, points=64)
    assert solution.status == "converged" and solution.stats["solver_error"] < 1e-4
    assert gap(solution.y, exact(solution.t)) < error


@pytest.mark.parametrize("backend", ["native", "aer", pytest.param("pennylane", marks=pytest.mark.slow)])
def test_the_readout_is_the_root_of_the_scheme(backend):
    solution = run(points=8, backend=backend)
    assert off_by(solution) < 1e-4 and solution.standard_errors is None
    stats = solution.stats
    assert (stats["qubits"], stats["angles"], stats["unknowns"], stats["shots"]) == (5, 31, 32, 0)
    assert stats["initial_jump"] == solution.readout.iloc[0].tolist()


def shared_angles():
    """Two parameters turn each rotation, and controlled ones take the longer shift rule."""
    circuit, theta = QuantumCircuit(5), iter(ParameterVector("a", 90))
    circuit.h(range(5))
    for _ in range(6):
        for qubit in range(5):
            circuit.ry(next(theta) - 0.5 * next(theta), qubit)
            circuit.cry(next(theta), qubit, (qubit + 1) % 5)
    return circuit


@pytest.mark.slow
@pytest.mark.parametrize(
    "ansatz",
    ["tree", "real", "layered", real_ansatz(5, 12, "ring"), real_ansatz, shared_angles()],
    ids=["tree", "real", "layered", "circuit", "function", "shared angles"],
)
def test_other_ansatzes(ansatz):
    solution = run(ansatz=ansatz, points=8)
    assert solution.status == "converged" and off_by(solution) < 1e-3


def test_a_circuit_sets_the_points_or_keeps_its_spare_qubits():
    assert run(ansatz=chain_ansatz(6), end=2).stats["points"] == 16
    wide = run(ansatz=chain_ansatz(6), points=8)
    assert wide.stats["qubits"] == 6 and off_by(wide) < 1e-3


class Wrapped:
    def minimize(self, objective):
        GaussNewton().minimize(objective)


@pytest.mark.slow
@pytest.mark.parametrize(
    "optimizer", ["cobyla", "spsa", "adam", "rotosolve", "bfgs", "scipy:slsqp", Wrapped()]
)
def test_other_optimizers(optimizer):
    solution = run(optimizer=optimizer)
    assert solution.status == "converged" and solution.stats["qubits"] == 5
    assert max(solution.stats["solver_error"], off_by(solution)) <= 1e-2


@pytest.mark.parametrize(
    "flags", [{"points": 64, "layers": 2, "end": 5}, {"points": 8, "backend": "aer"}], ids=str
)
def test_plain_qiskit_reproduces_the_readout(flags):
    solution = run(**flags, max_rounds=10)
    p = Statevector(solution.circuit.assign_parameters(solution.angles[0])).probabilities()
    values = solution.scales[:, None] * np.sqrt(len(p) * p).reshape(4, -1)
    assert pytest.approx(solution.readout.to_numpy(), rel=1e-9) == values.T
    assert values[:, -1] == pytest.approx(solution.y[-1], rel=1e-9) and not solution.offsets.any()


OUTSIDERS = {
    "oscillator": (model({"x": "v", "v": "-x"}, {"x": 1, "v": 0}, 4), lambda t: (np.cos(t), -np.sin(t))),
    "negative start": (model("-x", -3, 2), lambda t: (-3 * np.exp(-t),)),
    "drained past zero": (model("-1", 2, 5), lambda t: (2 - t,)),
    "constant": (model("0", 4), lambda t: (4 + 0 * t,)),
    "empties": (model("-sqrt(x)", 1, 1.9), lambda t: ((1 - t / 2) ** 2,)),
    "tiny units": (model("-1e9*x^2", 1e-9, 3), lambda t: (1e-9 / (1 + t),)),
    "from one case": (model("x*(1 - x/1e4)", 1, 12), lambda t: (1e4 / (1 + 9999 * np.exp(-t)),)),
    "three": (
        model({"a": "-a", "b": "a - b", "c": "b"}, {"a": 1, "b": 0, "c": 0}, 3),
        lambda t: (np.exp(-t), t * np.exp(-t), 1 - (1 + t) * np.exp(-t)),
    ),
    "late pulse": (
        model({"a": "-a", "b": "exp(-4*(t - 4))/(1 + exp(-4*(t - 4)))^2"}, {"a": 1, "b": 0}, 8),
        lambda t: (np.exp(-t), 0.25 / (1 + np.exp(-4 * (t - 4)))),
    ),
}


@pytest.mark.parametrize("name", OUTSIDERS)
def test_other_kinds_of_model(name):
    scenario, exact = OUTSIDERS[name]
    solution = run(scenario, points={1: 128, 2: 64, 3: 32}[len(scenario.names)])
    assert solution.status == "converged" and solution.stats["solver_error"] < 1e-3
    assert gap(solution.y, np.column_stack(exact(solution.t))) < 1e-2


@pytest.mark.parametrize("shots", [None, 4096])
def test_empty_compartments_stay_so_even_where_they_could_grow(shots):
    no_cases = model({"S": "-S*I - S/10", "I": "S*I - I", "R": "I"}, {"S": 10, "I": 0, "R": 0}, 5)
    solution = run(no_cases, points=8, shots=shots)
    assert solution.status == "converged" and np.abs(solution.y[:, 1:]).max() < 1e-12
    nothing = run(model("-x", 0), points=8, shots=shots)
    assert nothing.status == "converged" and np.abs(nothing.y).max() < 1e-50


@pytest.mark.parametrize(
    "scenario", [model("x^2", 1, 2), model("x^2", 5).replace(order=0.5)], ids=["blow-up", "no jump"]
)
def test_a_model_without_a_solution_never_converges(scenario):
    with pytest.raises(SolverError, match="final readout"):
        qzombie.solve(scenario, cost="trajectory", backend="native", points=16, check=False)


@pytest.mark.slow
@pytest.mark.parametrize("order", SIZR_ORDERS)
def test_the_quantum_papers_outbreak_on_eleven_qubits(order):
    solution = run("sizr", order=order)
    stats = solution.stats
    assert (solution.status, stats["points"], stats["qubits"]) == ("converged", 512, 11)
    assert stats["angles"] <= 450 and stats["solver_error"] <= 3e-4
    # At order 1, the L1 rule is backward Euler.
    assert gap_to_reference(solution, "sizr_abc") < (1.2e-2 if order == 1 else 2e-3)
    assert stats["estimated_error"] == pytest.approx(stats["solver_error"], rel=0.1)


@pytest.mark.slow
def test_sixteen_unknowns_an_angle():
    solution = run("sizr", order=0.9, layers=2)
    assert solution.status == "converged" and solution.stats["angles"] <= 130
    assert max(solution.stats["solver_error"], gap_to_reference(solution, "sizr_abc")) <= 1e-2


@pytest.mark.slow
def test_the_boarding_school():
    solution = run("sir-boarding-school", operator="caputo", order=0.9, step=0.014)
    assert solution.status == "converged" and gap_to_reference(solution, "sir_caputo") <= 2e-3


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(catalogue_names()) - {"sizr", "living-dead", "zombie-map"}))
def test_no_model_of_the_catalogue_converges_far_off(name):
    solution = run(name)
    assert len(solution.t) == len(solution.references["adaptive"])
    assert solution.status != "converged" or solution.stats["error"] <= 0.1


@pytest.mark.slow
def test_fourteen_qubits():
    stats = run(points=4096, layers=2, max_rounds=4, end=1).stats
    assert (stats["qubits"], stats["unknowns"]) == (14, 16384) and stats["error"] < 1e-2


@pytest.mark.parametrize(
    ("scenario", "flags", "text"),
    [
        ("living-dead", {}, r"\[\[phases\]\], and one starts at t = 4.*--end 4"),
        (model("-x", 1, events=[{"at": 0.5, "x": 2}]), {}, r"\[\[events\]\], and one happens at t = 0.5"),
        (model("-x", 1, events=[{"at": 0, "x": 2}]), {}, r"\[\[events\]\], and one happens at t = 0\. "),
        (model("if(t > 0.3, -x, 0)", 1), {}, "rates that switch in time, and one does at t = 0.3"),
        (MILD, {"points": 500}, "points: 500 is no power of two.*256 or 512"),
        (MILD, {"points": 8192}, "points: 8192"),
        ("sizrq", {"points": 4096}, "take 15 qubits, past the limit of 14. Use --points 2048"),
        (MILD, {"points": 512, "ansatz": "tree"}, "ansatz, for 512 points: 11 qubits with 2047 angles"),
        (MILD, {"points": 16, "ansatz": chain_ansatz(5)}, "Give it 6 qubits"),
        (MILD, {"block": 4}, "--block 4 has no meaning under --cost trajectory"),
        (MILD, {"cost": "overlaps", "points": 8}, "--points 8 has no meaning under --cost overlaps"),
        (MILD, {"cost": "amplitudes", "from_": "a"}, "--from a has no meaning"),
        (MILD, {"max_rounds": 0}, "needs angles. Add --from"),
        (MILD, {"mitigation": "readout"}, "--mitigation takes 10 qubits at most"),
        (MILD, {"points": 512, "backend": "aer:fake_fez"}, "It takes 10 qubits here, and not 11"),
    ],
)
def test_refusals_come_before_any_measurement(scenario, flags, text):
    seen = []
    with pytest.raises(InputError, match=text):
        run(scenario, callback=seen.append, **flags)
    assert seen == []


def test_a_phase_after_the_end_is_no_obstacle():
    assert run("living-dead", end=4, points=16).status == "converged"
