"""What the circuits contribute under `overlaps`: the cost and the correction, and what the controls show."""

import ast
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Statevector

import qzombie
from qzombie import SolverError
from qzombie.backends import get_backend
from qzombie.circuits import layered_ansatz, tree_ansatz
from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.preparation import qubits_for, tree_angles
from qzombie.fractional.equation import StepEquation
from qzombie.fractional.problem import make_problem
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.overlaps import solver
from qzombie.hybrid.overlaps.objective import OverlapObjective
from qzombie.hybrid.overlaps.register import register_for
from qzombie.hybrid.overlaps.residual import MeasuredResidual
from qzombie.hybrid.overlaps.system import Linearization, LinearSystem
from tests.support.helpers import ROOT

SHORT = {"cost": "overlaps", "backend": "native", "order": 0.9, "end": 0.2, "check": False}
SHAPES = st.tuples(st.integers(1, 4), st.integers(1, 5))


def posed(circuit, shape, rng, backend="native", density=0.5):
    """A random sparse system, its measured residual, and where its unknowns lie."""
    size = shape[0] * shape[1]
    matrix = 2 * np.eye(size) + rng.normal(size=(size, size)) * (rng.random((size, size)) < density) / size
    system = LinearSystem(matrix, rng.normal(size=size), rng.uniform(1, 9, shape))
    register = register_for(Ansatz(circuit), *shape)
    return system, MeasuredResidual(system, register, Meter(get_backend(backend), None, rng)), register.places


@settings(max_examples=40)
@given(SHAPES, st.integers(0, 1), st.integers(0, 10**6))
def test_the_measured_cost_is_the_least_squares_residual(shape, spare_qubits, seed):
    rng = np.random.default_rng(seed)
    circuit = layered_ansatz(qubits_for(shape[0] * shape[1]) + spare_qubits, 2)
    system, residual, places = posed(circuit, shape, rng)
    angles = rng.uniform(-3, 3, circuit.num_parameters)
    state = Statevector(circuit.assign_parameters(angles)).data
    # Spare amplitudes are unknowns whose answer is 0.
    image = np.concatenate((system.matrix @ state[places], np.delete(state, places)))
    right = np.pad(system.right, (0, len(state) - len(places)))
    multiple = np.linalg.lstsq(image[:, None], right.astype(complex))[0]
    cost = np.linalg.norm(multiple * image - right) ** 2 / (right @ right)
    assert 1 - residual.removed(residual.expectations(angles[None]))[0] == pytest.approx(cost, abs=1e-10)


@settings(max_examples=40)
@given(SHAPES, st.sampled_from([0, 0.5]), st.sampled_from([1, -1]), st.integers(0, 10**6))
def test_at_the_solution_the_correction_is_the_solution(shape, density, sign, seed):
    qubits = qubits_for(shape[0] * shape[1])
    system, residual, places = posed(tree_ansatz(qubits), shape, np.random.default_rng(seed), density=density)
    solution, amplitudes = np.linalg.solve(system.matrix, system.right), np.zeros(2**qubits)
    amplitudes[places] = sign * solution
    move, cost = residual.correction(tree_angles(amplitudes))
    assert move == pytest.approx(system.radius * solution.reshape(shape)) and cost == pytest.approx(
        0, abs=1e-9
    )


def test_the_gradient_equals_differences():
    rng, circuit = np.random.default_rng(0), layered_ansatz(3, 2)
    circuit.ry(2 * circuit.parameters[0] * circuit.parameters[1], 2)
    point = rng.uniform(-3, 3, 12)
    objective = OverlapObjective(posed(circuit, (2, 3), rng)[1], point, rng, lambda *logged: None)
    moves = 1e-6 * np.eye(12)
    differences = (objective.batch(point + moves) - objective.batch(point - moves))[:, 0] / 2e-6
    assert objective.gradient(point) == pytest.approx(differences, rel=1e-5, abs=1e-7)


@np.errstate(divide="ignore")
def test_a_blocks_matrix_holds_the_memory_between_its_steps():
    rng, problem = np.random.default_rng(0), make_problem(qzombie.load("sizr"), 0.9)
    lead, weight = np.eye(3) - np.tril(rng.random((3, 3)), -1), np.tril(rng.random((3, 3))) / 10
    x = problem.initial + rng.random((3, 4))
    equation = StepEquation(np.arange(3.0), lead, x + rng.random((3, 4)), weight, problem.segments[0].rates)
    matrix, right, radius = Linearization(equation, x, np.zeros(4), 1e-7).system()
    moves = 1e-4 * np.eye(12).reshape(12, 3, 4)
    slopes = np.array([(equation.residual(x + m) - equation.residual(x - m)).ravel() / 2e-4 for m in moves]).T
    newton = -np.linalg.solve(slopes, equation.residual(x).ravel())
    assert radius.ravel() * np.linalg.solve(matrix, right) == pytest.approx(newton, rel=1e-5)
    assert np.all(matrix[8:, :4].diagonal()) and not matrix[:4, 4:].any()


def watch_rounds(monkeypatch):
    """For each step equation: the states that were linearized around, and the corrections read out."""
    solves = []
    solve, correction = solver.OverlapSolver.solve, MeasuredResidual.correction

    def solving(self, equation, guess):
        solves.append(([], []))
        return solve(self, equation, guess)

    def linearizing(equation, x, *rest):
        solves[-1][0].append((x, (around := Linearization(equation, x, *rest)).digits_missing))
        return around

    def correcting(self, angles):
        solves[-1][1].append((found := correction(self, angles)).move)
        return found

    monkeypatch.setattr(solver.OverlapSolver, "solve", solving)
    monkeypatch.setattr(solver, "Linearization", linearizing)
    monkeypatch.setattr(MeasuredResidual, "correction", correcting)
    return solves


def test_every_correction_is_added_whole_even_one_that_does_harm(monkeypatch):
    solves, harmful = watch_rounds(monkeypatch), 0
    solution = qzombie.solve("sizr", shots=48, optimizer="rotosolve", **SHORT)
    for states, moves in solves:
        for ((x, missing), (after, missing_after)), move in zip(pairwise(states), moves, strict=True):
            assert np.array_equal(after, x + move)
            harmful += missing_after > missing
    assert harmful > 0 and np.array_equal(solution.y[-1], solves[-1][0][-1][0][0])


def test_the_length_of_a_correction_follows_the_measured_overlap():
    class Faint:
        def measure(self, circuit, angles, shots, seed):
            is_overlap = circuit.num_parameters > 3
            return get_backend("native").measure(circuit, angles, shots, seed) / (4 if is_overlap else 1)

    moves = [
        posed(tree_ansatz(2), (1, 4), np.random.default_rng(0), backend)[1].correction(np.ones(3)).move
        for backend in ("native", Faint())
    ]
    assert moves[1] == pytest.approx(moves[0] / 2)


def test_the_angles_are_picked_by_the_measured_cost_even_where_that_misleads():
    class Misleading:
        """Reports the overlap with any other state than the one asked for."""

        def measure(self, circuit, angles, shots, seed):
            measured = get_backend("native").measure(circuit, angles, shots, seed)
            return measured[:, ::-1] / 10 if circuit.num_parameters > 3 else measured

    points, picked = np.random.default_rng(1).uniform(-3, 3, (9, 3)), []
    for backend in ("native", Misleading()):
        rng = np.random.default_rng(0)
        objective = OverlapObjective(
            posed(tree_ansatz(2), (1, 4), rng, backend)[1], points[0], rng, lambda *logged: None
        )
        picked.append(objective.batch(points).argmin())
        assert np.array_equal(objective.best, points[picked[-1]])
    assert picked[0] != picked[1]


SOLVERS = ("solve", "inv", "pinv", "lstsq", "svd", "qr", "cholesky", "eig", "eigh", "lu", "lu_factor", "det")


@pytest.mark.parametrize(("optimizer", "block"), [("cobyla", 1), ("rotosolve", 4), ("bfgs", 2), ("adam", 1)])
def test_no_matrix_is_solved_or_inverted(optimizer, block, monkeypatch):
    import scipy.optimize

    monkeypatch.setattr("qzombie.classical.newton._iterate", None)
    monkeypatch.setattr("qzombie.classical.adaptive.collocation.integrate", None)
    for module in (np.linalg, scipy.linalg):
        for name in SOLVERS:
            monkeypatch.setattr(module, name, None, raising=False)
    # With a depth that no other test has, so that its uniform angles are sought here too.
    flags = {"optimizer": optimizer, "block": block, "ansatz": "real", "layers": 7}
    assert qzombie.solve("sizr", **SHORT, **flags).status == "converged"


def test_the_source_names_no_linear_algebra_and_no_classical_solver():
    for path in (ROOT / "qzombie/hybrid/overlaps").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            named = getattr(node, "attr", None) or getattr(node, "module", None) or ""
            assert not any(word in named for word in ("linalg", "classical.", "windowed")), path.name


@pytest.mark.parametrize("control", [{"backend": "dice"}, {"optimizer": "frozen"}], ids=str)
@pytest.mark.parametrize("scenario", ["sizr", "szr"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 20))])
def test_the_solver_gives_up_on_the_controls(control, scenario, seed):
    with pytest.raises(SolverError, match=r"did not converge.*measured a cost of (1,|0\.[5-9])") as caught:
        qzombie.solve(scenario, **{"cost": "overlaps", "backend": "native", "seed": seed} | control)
    assert len(caught.value.solution.t) <= 2


@pytest.mark.slow
def test_with_the_limits_lifted_dice_converges_in_far_more_rounds_and_frozen_angles_do_not():
    start = qzombie.load("sizr").replace(order=0.9, end=2, cost="overlaps", backend="native", max_rounds=1000)
    working, dice = qzombie.solve(start).stats, qzombie.solve(start, backend="dice").stats
    assert dice["solver_error"] < 1e-5 and dice["rounds"] > 10 * working["rounds"]
    with pytest.raises(SolverError, match="initial jump at t = 0 did not converge"):
        qzombie.solve(start, optimizer="frozen")


@pytest.mark.parametrize("cost", ["overlaps", "amplitudes"])
def test_no_report_claims_that_the_circuit_solved_the_model(cost, cli):
    assert cli(f"run sirs --cost {cost} --backend native --end 0.1 --step 0.1 --out o").status == 0
    page = Path("o/report.html").read_text()
    assert "this run does not show that" in page and "depends on the circuit" not in page
