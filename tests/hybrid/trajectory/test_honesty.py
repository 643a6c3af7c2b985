"""The result is the last measurement, and nothing classical repairs it."""

import numpy as np
import pytest

import qzombie
from qzombie import SolverError
from qzombie.fractional.problem import make_problem
from qzombie.hybrid.trajectory import verdict
from qzombie.hybrid.trajectory.loss import TrajectoryEquation
from tests.hybrid.trajectory.runs import MILD, Spy, mild_on_eight_points, off_by, run
from tests.support.helpers import model

CONTROLS = {"dice": {"backend": "dice"}, "frozen": {"optimizer": "frozen"}, "product": {"ansatz": "product"}}


def test_spoiling_the_last_measurement_alone_spoils_the_result():
    spy = Spy()
    sound = run(points=8, backend=spy)
    last = len(spy.calls)
    spoilt = run(points=8, backend=Spy(lambda number, answer: answer[:, ::-1] if number == last else answer))
    assert np.array_equal(spoilt.angles, sound.angles) and np.array_equal(spoilt.scales, sound.scales)
    assert off_by(sound) < 1e-4 and off_by(spoilt) > 0.3
    assert "above --tol" in spoilt.status and spoilt.stats["solver_error"] > 0.3


def test_one_outcome_of_the_last_measurement_moves_one_value():
    def quadrupled(number, answer):
        return answer * np.where(np.arange(32) == 2 * 8 + 5, 4, 1) if len(answer) == 1 else answer

    ratios = run(points=8, backend=Spy(quadrupled)).readout / run(points=8).readout
    assert ratios["Z"].iloc[5] == pytest.approx(2) and np.isclose(ratios, 1).sum() == 31


@pytest.mark.parametrize("shots", [None, 500])
def test_a_round_is_one_job_and_the_readout_is_the_last(shots):
    spy, seen = Spy(), []
    solution = run(points=8, backend=spy, shots=shots, readout_shots=7777, callback=seen.append)
    *rounds, (final_angles, readout_shots) = spy.calls
    stats = solution.stats
    assert {(len(rows), each) for rows, each in rounds} == {(93 if shots else 63, shots)}
    assert np.array_equal(final_angles, solution.angles) and readout_shots == 7777
    assert stats["jobs"] == len(spy.calls) == stats["rounds"] + 1 == len(seen) == len(solution.history)
    assert stats["shots"] == sum(len(rows) * (each or 0) for rows, each in spy.calls)
    assert sum(each.shots for each in seen) == stats["shots"] and seen[-1].cost == stats["loss"]
    assert sum(stage["circuits"] for stage in stats["stages"]) == stats["circuit_evaluations"] - 1
    assert [each.t for each in seen] == sorted(each.t for each in seen) and seen[0].t < seen[-1].t == 20


def test_no_classical_solver_runs_and_no_reference_sets_the_status(monkeypatch):
    checked = [run(points=8, **flags) for flags in ({}, CONTROLS["product"])]

    def forbidden(*arguments, **options):
        raise AssertionError("a classical solver ran")

    for name in ("fractional.stepper.Stepper", "classical.newton.Newton"):
        monkeypatch.setattr(f"qzombie.{name}.__init__", forbidden)
    monkeypatch.setattr("qzombie.classical.adaptive.solver.solve_adaptive", forbidden)
    for flags, expected in zip(({}, CONTROLS["product"]), checked, strict=True):
        alone = run(points=8, check=False, **flags)
        assert alone.status == expected.status and np.array_equal(alone.y, expected.y)


def test_a_run_that_misses_its_tolerance_keeps_its_trajectory_and_errors():
    with pytest.raises(SolverError, match=r"final readout's loss is .* above --tol 1e-06") as failure:
        qzombie.solve(MILD, cost="trajectory", backend="native", shots=4096, tol=1e-6)
    solution = failure.value.solution
    assert solution.t[-1] == 20 and off_by(solution) < 5e-2 and 1e-6 < solution.stats["solver_error"] < 5e-2
    assert solution.standard_errors.shape == solution.y.shape


def test_the_error_answers_to_the_ansatz():
    errors = [
        off_by(run(points=8, **flags)) for flags in ({"ansatz": "product"}, {"layers": 1}, {"layers": 2})
    ]
    assert errors[0] > errors[1] > 1e-2 > errors[2]


@pytest.mark.parametrize("name", CONTROLS)
def test_the_controls_fail(name):
    solution = run(points=8, **CONTROLS[name])
    assert off_by(solution) > 0.1 and solution.status.endswith("This run is a control.")


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTROLS)
def test_the_controls_fail_for_twenty_seeds_even_with_a_hundred_times_the_rounds(name):
    working = run(shots=4096).stats
    hundredfold = 55 * working["rounds"]  # For each stage, of which two at least use them all.
    for seed in range(20):
        for max_rounds in (None, hundredfold):
            solution = run(shots=4096, seed=seed, max_rounds=max_rounds, check=False, **CONTROLS[name])
            assert off_by(solution) > 0.1 and solution.status != "converged"
        assert solution.stats["rounds"] >= 100 * working["rounds"]


def equation_of(scenario, points):
    problem = make_problem(scenario, scenario.orders[0])
    return TrajectoryEquation(problem, "trapezoid", points, problem.end, is_signed=False)


def test_the_estimate_is_the_distance_from_the_root():
    equation, root = equation_of(qzombie.load(MILD), 8), mild_on_eight_points().T
    x = root * (1 + 1e-3 * np.random.default_rng(0).normal(size=root.shape))
    distance = (np.abs(x - root).max(axis=1) / root.max(axis=1)).max()
    assert verdict.estimated_error(equation, x, equation.mesh.times) == pytest.approx(distance, rel=0.02)


def test_a_small_loss_does_not_pass_where_the_model_amplifies_it():
    # An outbreak that starts from 1.5 cases, and not 1, is wrong at the first points alone.
    equation = equation_of(model("x", 1, 10), 256)
    x = 1.5 * np.exp(equation.mesh.times)[None]
    loss = np.square(equation.weighted_residuals(x[None], equation.weights(x, is_sampled=True))).sum()
    error = verdict.estimated_error(equation, x, equation.mesh.times)
    assert loss < 1e-2**2 and error == pytest.approx(1 / 3, abs=0.02)
    assert "amplifies that residual" in verdict.failure(loss, error, None, 1e-2, "")


def test_a_root_on_another_branch_does_not_pass():
    # x = 0.1 + x²/2 has the roots 1 ± √0.8, and only the smaller is continuous in the order.
    equation = equation_of(model("x^2", 0.1, 1e-12).replace(order=0.5), 4)
    for root, time in ((1 - 0.8**0.5, None), (1 + 0.8**0.5, 0.0)):
        x = np.full((1, 4), root)
        assert np.abs(equation.residuals(x[None])).max() < 1e-5
        assert verdict.first_time_off_branch(equation, x) == time
    assert "not the physical one" in verdict.failure(0.0, 0.0, 0.0, 1e-2, "")


@pytest.mark.parametrize("check", [True, False])
def test_too_few_points_draw_one_warning_even_without_the_references(check):
    def warnings(solution):
        return [text for text in solution.stats["warnings"] if text.startswith("the result is off by")]

    coarse = run("sizr", order=0.9, points=8, check=check)
    (warning,) = warnings(coarse)
    assert coarse.status == "converged" and "Use more --points" in warning
    assert warnings(run(points=8, check=check)) == []
