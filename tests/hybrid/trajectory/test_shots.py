"""Under shots and noise, the error answers to both, and each value has a standard error."""

import numpy as np
import pytest
from qiskit.quantum_info import Statevector

from qzombie.runs.rehearsal import DepolarizedBackend
from tests.hybrid.trajectory.runs import Spy, off_by, run
from tests.support.helpers import ROOT, gap, manifest, model


def test_the_error_falls_as_the_shots_rise():
    errors = [
        [off_by(run(shots=shots, seed=seed, check=False)) for seed in range(5)]
        for shots in (256, 4096, 65536)
    ]
    few, more, many = np.median(errors, axis=1)
    assert max(errors[1]) <= 5e-2 and few > 2 * more > 3 * many


def test_the_default_is_five_qubits_with_a_long_readout():
    stats = run(shots=4096).stats
    assert (stats["status"], stats["points"], stats["qubits"]) == ("converged", 8, 5)
    assert stats["readout_shots"] == 256 * 4096 and stats["solver_error"] <= 5e-2
    assert run(backend=DepolarizedBackend(0.0)).stats["points"] == 8


@pytest.mark.parametrize(("share", "least", "most"), [(0.2, 0, 3e-2), (0.4, 0, 5e-2), (0.99, 0.1, np.inf)])
def test_it_stands_depolarization_up_to_a_point(share, least, most):
    solution = run(backend=DepolarizedBackend(share), shots=4096)
    assert least < off_by(solution) < most and (solution.status == "converged") == (least == 0)


@pytest.mark.slow
def test_the_boarding_school_under_shots():
    solution = run("sir-boarding-school", points=16, shots=4096)
    assert solution.status == "converged" and solution.stats["solver_error"] < 5e-2


def test_negative_values_under_shots():
    solution = run(model("-1 - x", 1, 3), shots=4096)
    assert gap(solution.y, 2 * np.exp(-solution.t) - 1) < 5e-2 and solution.y[-1, 0] < -0.8


def test_plain_qiskit_gives_the_readout_within_its_shot_noise():
    solution = run(shots=1024, readout_shots=10**7)
    p = Statevector(solution.circuit.assign_parameters(solution.angles[0])).probabilities()
    values = solution.offsets[:, None] + solution.scales[:, None] * np.sqrt(32 * p).reshape(4, 8)
    noise = solution.scales * np.sqrt(32 / (4 * 10**7))
    assert 0.5 < np.abs((values.T - solution.readout.to_numpy()) / noise).max() < 4


def spread_over_standard_error(solutions):
    spread = np.std([each.y[1:] for each in solutions], axis=0, ddof=1)
    return np.sqrt(
        np.mean(np.square(spread / np.mean([each.standard_errors[1:] for each in solutions], axis=0)))
    )


def test_the_standard_errors_of_a_readout_are_its_spread():
    trained = run(points=8)
    readouts = [
        run(from_=trained, max_rounds=0, readout_shots=10**5, seed=seed, check=False) for seed in range(40)
    ]
    assert 0.8 < spread_over_standard_error(readouts) < 1.1
    assert not readouts[0].standard_errors[0].any()


@pytest.mark.slow
@pytest.mark.parametrize("readout_shots", [None, 10**7])
def test_those_of_a_whole_run_include_the_noise_of_its_search(readout_shots):
    runs = [run(shots=1024, readout_shots=readout_shots, seed=seed, check=False) for seed in range(40)]
    assert 0.7 < spread_over_standard_error(runs) < 1.4


def misread(number, answer):
    """Each qubit reads a 1 as 0 one time in ten."""
    flip = np.array([[1, 0], [0.1, 0.9]])
    return answer @ np.kron(np.kron(np.kron(flip, flip), np.kron(flip, flip)), flip)


def test_mitigation_lets_angles_from_a_simulator_be_read_on_a_biased_backend():
    trained = run(points=8)
    plain, corrected = (
        run(from_=trained, max_rounds=0, backend=Spy(misread), mitigation=kind) for kind in (None, "readout")
    )
    assert off_by(plain) > 0.1 and plain.status != "converged"
    assert off_by(corrected) < 1e-4 and corrected.stats["mitigation_circuits"] == 2


def test_refining_on_the_biased_backend_does_so_too():
    refined = run(from_=run(points=8), backend=Spy(misread), shots=8192)
    assert refined.status == "converged" and off_by(refined) < 3e-2 and len(refined.stats["stages"]) == 1


def test_extrapolation_widens_the_standard_errors():
    trained = run(points=8)
    plain, extrapolated = (
        run(from_=trained, max_rounds=0, shots=1000, mitigation=kind) for kind in (None, "zne")
    )
    assert extrapolated.standard_errors == pytest.approx(np.hypot(3, 1) / 2 * plain.standard_errors, rel=1e-2)
    assert extrapolated.stats["shots"] == 2 * plain.stats["shots"] == 2 * 256_000


@pytest.mark.slow
def test_the_experiment_on_a_fake_device_fits_the_free_plan(cli):
    result = cli(
        f"run {ROOT / 'experiments/hardware-trajectory.toml'} --backend ibm:fake_fez --out o --no-report"
    )
    (stats,) = manifest("o")["runs"]
    assert result.status == 0 and stats["solver_error"] <= 5e-2
    assert int(result.out.partition("On a device: about ")[2].split()[0]) <= 600


def test_an_ansatz_with_an_angle_too_few_is_not_given_up_early():
    assert off_by(run(ansatz="real", layers=6, shots=4096)) < 0.15


def test_the_plot_has_bars_of_two_standard_errors():
    solution = run(shots=256)
    (bars,) = solution.plot().axes[1].collections
    (_, low), (t, high) = bars.get_segments()[5]
    row = solution.t.tolist().index(t)
    assert (high + low) / 2 == pytest.approx(solution["I"][row])
    assert high - low == pytest.approx(4 * solution.standard_errors[row, 1])
