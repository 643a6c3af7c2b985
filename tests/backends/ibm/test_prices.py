"""The estimate of a run's processor time, and the shots and blocks that suit a device's price."""

import re
from pathlib import Path

import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qzombie
from qzombie.backends import get_backend
from qzombie.backends.ibm.prices import JobRequest, cheapest_job_size
from qzombie.circuits import layered_ansatz
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.runs.rehearsal import rehearse
from tests.backends.ibm.runs import FLIPS, HARDWARE


def estimated(result):
    return float(re.search(r"^total .* (\S+)$", result.out, re.MULTILINE)[1].replace(",", ""))


@pytest.mark.parametrize(
    ("name", "options", "a_shot"),
    [
        ("ibm_fez", {}, 0.00035),
        ("ibm_miami", {}, 0.0041),
        ("ibm_miami", {"execution.rep_delay": 0.002}, 0.0021),
    ],
)
def test_the_estimate_follows_the_devices_delay(server, name, options, a_shot):
    backend = get_backend(f"ibm:{name}", folder="jobs", confirmed=True, ibm_options=options, ibm_copies=1)
    (run,) = rehearse(qzombie.load(HARDWARE).replace(end=0.2), backend.candidates(2)[0])
    assert run.seconds == pytest.approx(2 * run.jobs + a_shot * run.shots) and not Path("jobs").exists()


def test_the_estimate_follows_the_circuits_length():
    backend, circuit = get_backend("ibm:fake_manila", ibm_copies=1), layered_ansatz(2, 1)
    circuit.delay(4_500_000, 0)  # A millisecond, in Manila's samples of 2/9 ns.
    backend.measure(circuit, FLIPS, 100, 0)
    assert backend.spent == pytest.approx(2 + 300 * 0.00125, abs=0.003)


@pytest.mark.slow
def test_shots_and_blocks_suit_the_price(cli, server):
    line = f"run {HARDWARE} --dry-run --ibm-copies 1 --backend ibm:"
    heron, nighthawk = (cli(line + name) for name in ("ibm_fez", "ibm_miami"))
    assert "178 step(s) a block and 64 shots" in heron.out and "24 step(s) a block" in nighthawk.out
    assert estimated(nighthawk) < 0.7 * estimated(cli(f"{line}ibm_miami --block 178"))
    assert "1 step(s) a block and 1024 shots" in cli(f"{line}ibm_fez --block 1 --end 1").out
    assert "1 step(s) a block and 128 shots" in cli(f"{line}ibm_miami --block 1 --end 1").out


def test_a_rehearsal_has_the_noise_that_it_states(cli):
    flags = "--cost overlaps --optimizer rotosolve --shots 100000 --order 0.9 --end 0.2 --tol 1e-2"
    assert "with 10% depolarization" in cli(f"run sizr {flags} --dry-run").out
    scenario = qzombie.load("sizr").replace(
        cost="overlaps", optimizer="rotosolve", order=0.9, end=0.2, tol=1e-2
    )
    # An overlap of 1 is then seen as 0.925 at best.
    assert rehearse(scenario.replace(shots=100_000))[0].statistics.hybrid.stepwise.measured_cost > 0.07
    # Manila's best pair misreads 1.4% and 1.9% of the time, and each of its three CNOTs errs by about 0.6%.
    (run,) = rehearse(
        qzombie.load(HARDWARE).replace(end=0.2), get_backend("ibm:fake_manila", ibm_copies=1).candidates(2)[0]
    )
    assert 0.04 < run.terms.depolarization < 0.09


@pytest.mark.parametrize(("qubits", "shots"), [(1, 32), (3, 128), (5, 512), (7, 1024)])
def test_the_fewest_shots_are_16_for_each_outcome_up_to_1024(qubits, shots):
    request = JobRequest(CircuitSet(layered_ansatz(qubits, 1)), None, 300, False, False)
    assert cheapest_job_size(request, 0.0041, 1).shots == shots


def test_a_rehearsals_noise_is_wrong_as_often_as_the_device():
    circuit = QuantumCircuit(1, metadata={"physical_qubits": [2]})
    circuit.rz(Parameter("a"), 0)  # It has no error, which leaves that of the measurement.
    (chip,) = get_backend("ibm:fake_manila").candidates(1)
    share = chip.terms(JobRequest(CircuitSet(circuit), None, 1, False, False)).depolarization
    # Half of one qubit's uniform outcomes are wrong.
    assert share / 2 == pytest.approx(FakeManilaV2().target["measure"][(2,)].error, rel=0.06)


def test_a_rehearsal_on_a_device_meets_its_calibrated_noise():
    """Manila's qubits differ, which no single share of uniform outcomes imitates."""
    scenario = qzombie.load("sirs").replace(end=1, step=1, tol=1e-3, optimizer="gauss-newton", shots=512)
    (run,) = rehearse(scenario, get_backend("ibm:fake_manila", ibm_copies=1).candidates(2)[0])
    on_aer = qzombie.solve(scenario, backend="aer:fake_manila").stats
    assert run.noise == "its calibrated noise"
    assert (run.shots, run.statistics.to_dict()["residual_cost"]) == (
        on_aer["shots"],
        on_aer["residual_cost"],
    )


@pytest.mark.parametrize("flags", ["--cost overlaps --optimizer frozen", "--encoding plain --order 1"])
def test_a_rehearsal_that_stopped_gives_no_expected_cost(cli, flags):
    result = cli(f"run sizr --order 0.9 --end 1 {flags} --dry-run")
    assert result.status == 1
    assert "No estimate" in result.out and "expected cost" not in result.out.lower()
    assert "stopped early" in result.err
