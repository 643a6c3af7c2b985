"""The classical baseline of `overlaps`, and the figures that a run reports beside it."""

from pathlib import Path

import numpy as np
import pytest

import qzombie
from qzombie import InputError, SolverError
from qzombie.results.statistics import Statistics
from tests.support.helpers import ROOT, manifest

CYCLE = ROOT / "experiments" / "fast-cycle.toml"


def linear(equations, step=1, end=30):
    """It lasts well past the mesh's graded start."""
    return {"initial": {"x": 1, "y": 1}, "equations": equations, "time": {"end": end, "step": step}}


def rotation(speed):
    return linear({"x": f"{speed}*y", "y": f"-{speed}*x"})


@pytest.mark.parametrize("block", [1, 3, "all"])
def test_it_finds_backward_eulers_steps(block):
    solution = qzombie.solve(
        rotation(0.25), method="jacobi", scheme="l1", block=block, tol=1e-10, check=False
    )
    z = solution["x"] + 1j * solution["y"]
    np.testing.assert_allclose(z[-5:], z[-6:-1] / (1 + 0.25j), rtol=1e-8)


def test_a_diagonal_system_takes_one_round_a_step():
    decay, flags = linear({"x": "-x", "y": "-9*y"}), {"method": "jacobi", "scheme": "l1", "check": False}
    stats, longer = (qzombie.solve(decay, end=end, **flags).stats for end in (30, 37))
    assert longer["rounds"] - stats["rounds"] == 7
    assert Statistics.from_dict(stats).to_dict() == stats


def test_max_rounds_lifts_its_limit_and_cannot_help_past_a_spectral_radius_of_one():
    slow = {"method": "jacobi", "scheme": "l1", "check": False, "tol": 1e-7}
    with pytest.raises(SolverError, match="Jacobi's iteration leaves"):
        qzombie.solve(rotation(0.9), **slow)
    # Each round multiplies the error by 0.9, so seven digits take 153.
    rounds = [
        qzombie.solve(rotation(0.9), max_rounds=250, end=end, **slow).stats["rounds"] for end in (29, 30)
    ]
    assert 130 < rounds[1] - rounds[0] < 190
    with pytest.raises(SolverError):
        qzombie.solve(rotation(1.1), max_rounds=200, **slow)


def test_on_a_fast_cycle_jacobi_fails_at_any_step_and_the_circuit_does_not():
    for step in (0.1, 1e-4):
        with pytest.raises(SolverError, match="initial jump"):
            qzombie.solve(CYCLE, method="jacobi", max_rounds=100, step=step, end=0.1, check=False)
    with pytest.warns(UserWarning, match="initial jump is large"):
        stats = qzombie.solve(CYCLE, cost="overlaps", backend="native", end=0.1).stats
    assert stats["solver_error"] < 1e-5
    assert stats["baseline"]["status"] != "converged"


@pytest.mark.filterwarnings("ignore:the result is off")
def test_the_condition_number_is_that_of_the_scaled_system():
    """Uncoupled rates give the identity, however stiff. A constant state is solved by every guess."""
    flags = {"cost": "overlaps", "backend": "native", "scheme": "l1"}
    stiff = qzombie.solve(linear({"x": "-x", "y": "-900*y"}), end=2, **flags).stats
    assert (stiff["condition_number"], stiff["solved_by_guess"]) == (1, 0)
    # At rest the radii are equal, so A is [[1, -0.5], [-0.5, 1]], with singular values 1.5 and 0.5.
    at_rest = qzombie.solve(linear({"x": "y - x", "y": "x - y"}, end=200), **flags).stats
    assert (at_rest["condition_number"], at_rest["solved_by_guess"]) == (3, 1)


def test_the_condition_number_steers_nothing():
    flags = {"cost": "overlaps", "backend": "native", "end": 1, "step": 0.5, "order": 1}
    checked, unchecked = (qzombie.solve("sizr", check=check, **flags) for check in (True, False))
    assert checked.stats["condition_number"] >= 1 and unchecked.stats["condition_number"] is None
    np.testing.assert_array_equal(checked.y, unchecked.y)


def test_a_run_and_its_report_give_jacobis_rounds_beside_the_circuits(cli):
    line = "run sirs --end 2 --step 0.5 --block 2 --scheme l1 --tol 1e-5"
    circuit = cli(f"{line} --cost overlaps --backend native --out circuit")
    assert cli(f"{line} --method jacobi --no-report --out jacobi").status == circuit.status == 0
    (run,), (alone,) = manifest("circuit")["runs"], manifest("jacobi")["runs"]
    assert run["baseline"] == {"method": "jacobi", "status": "converged", "rounds": alone["rounds"]}
    assert "Jacobi's" in circuit.out
    page = Path("circuit/report.html").read_text()
    assert "condition number" in page and f"<td>{run['condition_number']:g}</td>" in page


@pytest.mark.parametrize("cost", ["overlaps", "amplitudes"])
def test_max_rounds_can_lower_a_limit_too(cost):
    with pytest.raises(SolverError, match="did not converge"):
        qzombie.solve("sirs", cost=cost, backend="native", end=1, step=1, tol=1e-12, max_rounds=1, shots=64)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"method": "jacobi", "max_rounds": 0}, "a step needs a round"),
        ({"cost": "overlaps", "max_rounds": 0}, "a step needs a round"),
        ({"method": "jacobi", "block": "all"}, "takes 1024 unknowns at once"),
    ],
)
def test_refusals(flags, message):
    with pytest.raises(InputError, match=message):
        qzombie.solve("sizr", **flags)
