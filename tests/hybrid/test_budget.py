"""--max-shots: it holds at the backend, the trajectory cost spends it well, and the others stop at it."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qzombie
from qzombie import InputError, SolverError
from tests.hybrid.trajectory.runs import RUN, Spy, off_by, run
from tests.support.helpers import manifest


def taken(spy):
    return sum(len(angles) * shots for angles, shots in spy.calls)


@pytest.mark.parametrize("cost", ["amplitudes", "observables", "overlaps"])
@pytest.mark.parametrize("flags", [{}, {"shots": 300, "mitigation": "both"}])
def test_a_cost_that_takes_steps_stops_with_those_so_far(cost, flags):
    optimizer = "rotosolve" if cost == "overlaps" else "gauss-newton"
    scenario = qzombie.load("sirs").replace(
        cost=cost, optimizer=optimizer, ansatz="tree", end=8, step=1, tol=1e-3
    )
    whole = qzombie.solve(scenario, backend=Spy(), **{"shots": 1024} | flags, check=False)
    spy, budget = Spy(), int(0.97 * whole.stats["shots"])
    with pytest.raises(SolverError, match=f"the budget of {budget:,} shots is spent") as caught:
        qzombie.solve(scenario, backend=spy, max_shots=budget, **flags, check=False)
    part = caught.value.solution
    assert 0.9 * budget < taken(spy) == part.stats["shots"] <= budget
    assert 1 < len(part.t) < len(whole.t)
    np.testing.assert_array_equal(part.y, whole.y[: len(part.t)])


@pytest.mark.parametrize("backend", ["aer", "dice", "native:fake_manila", "pennylane", "ibm:fake_manila"])
def test_it_holds_on_every_backend(backend):
    with pytest.raises(SolverError, match="budget of 12,000") as caught:
        qzombie.solve("sirs", cost="overlaps", backend=backend, max_shots=12_000, check=False)
    assert 6000 < caught.value.solution.stats["shots"] <= 12_000


def test_a_stopped_run_resumes_under_a_larger_budget_to_the_same_result(cli):
    line = "run sirs --backend native --optimizer gauss-newton --end 8 --step 1 --no-report"
    assert cli(f"{line} --max-shots 1e9 --out whole").status == 0
    stopped = cli(f"{line} --max-shots {manifest('whole')['runs'][0]['shots'] // 2} --out parts")
    assert stopped.status == 1 and "--resume" in stopped.err
    assert "max_shots" in cli(f"{line} --out parts --resume").err  # That would go on without shots.
    assert cli(f"{line} --max-shots 1e9 --out parts --resume").status == 0
    assert Path("parts/trajectory.csv").read_bytes() == Path("whole/trajectory.csv").read_bytes()
    assert manifest("parts")["runs"][0]["shots"] == manifest("whole")["runs"][0]["shots"]


@settings(max_examples=25, deadline=None)
@given(
    st.floats(2, 6.5),
    st.sampled_from([{}, {"shots": 200}, {"readout_shots": 40}, {"optimizer": "adam"}, {"max_rounds": 2}]),
    st.sampled_from([None, "both"]),
    st.sampled_from([4, 8]),
)
def test_a_trajectory_keeps_to_any_budget_and_has_a_result(digits, flags, mitigation, points):
    spy, budget = Spy(), int(10**digits) + 3000 * bool(mitigation)
    solution = run(backend=spy, max_shots=budget, mitigation=mitigation, points=points, check=False, **flags)
    assert taken(spy) == solution.stats["shots"] <= budget
    assert solution.t[-1] == 20 and len(solution.readout) == points
    assert solution.stats["readout_shots"] >= flags.get("readout_shots", min(budget // 10, 200 * 256))


def test_a_trajectory_starts_with_few_shots_and_keeps_a_quarter_for_the_readout():
    spy = Spy()
    solution = run(backend=spy, max_shots=10**7)
    *search, readout = (shots for _, shots in spy.calls)
    assert solution.status == "converged"
    assert search[0] < search[-1] / 5
    assert readout == solution.stats["readout_shots"] >= 0.24e7
    assert taken(spy) > 0.98e7


def test_a_budget_buys_a_smaller_error_than_the_same_shots_spread_evenly():
    even = [run(shots=1024, seed=seed, check=False) for seed in range(12)]
    planned = [run(max_shots=each.stats["shots"], seed=seed, check=False) for seed, each in enumerate(even)]
    assert np.median(list(map(off_by, planned))) < 0.85 * np.median(list(map(off_by, even)))


def test_a_budget_that_is_not_reached_leaves_the_users_shots_alone():
    np.testing.assert_array_equal(run(shots=512, max_shots=10**9).y, run(shots=512).y)


def test_a_readout_past_the_limit_of_one_circuit_is_shared_among_rows():
    spy = Spy()
    run(backend=spy, max_shots=10**9, check=False)
    assert max(shots for _, shots in spy.calls) <= 10**7 and 0.95e9 < taken(spy) <= 10**9


def test_a_trajectory_resumes_to_the_same_spending():
    from qzombie.solving.solve import attempt

    class Kept:
        state = None
        load, due = (lambda self: self.state), (lambda self: False)

        def save(self, state):
            self.state = state

    def interrupt(evaluation):
        if evaluation.round == 22:
            raise KeyboardInterrupt

    scenario = qzombie.load("sizr-mild").replace(cost="trajectory", backend="native", max_shots=10**6)
    kept = Kept()
    with pytest.raises(KeyboardInterrupt):
        attempt(scenario, 0.9, checkpoint=kept, callback=interrupt, check=False)
    np.testing.assert_array_equal(attempt(scenario, 0.9, checkpoint=kept, check=False).y, run(scenario).y)


def test_too_small_a_budget_fails_with_a_report_and_the_remedy(cli):
    result = cli(f"{RUN} --max-shots 1000 --out o")
    assert result.status == 1 and "a larger --max-shots" in result.err
    assert Path("o/report.html").exists()


def test_a_readout_past_the_budget_is_refused():
    with pytest.raises(InputError, match="readout alone takes 2,000 shots"):
        run(max_shots=1500, readout_shots=1000, mitigation="zne")
