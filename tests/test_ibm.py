import json
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import qiskit_ibm_runtime as runtime
from helpers import ROOT, gap_to_reference, manifest, trajectory
from ibm_stand_in import TOKEN, RealService
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

import qzombie
from qzombie import InputError
from qzombie.backends import get_backend
from qzombie.backends.ibm import backend as ibm_backend
from qzombie.circuits import layered_ansatz
from qzombie.circuits.family import Family
from qzombie.circuits.lowering import Gate
from qzombie.runs.rehearsal import rehearse

HARDWARE = ROOT / "experiments/hardware.toml"
SHORT = f"run {HARDWARE} --end 0.2 --order 1 --tol 1e-2 --shots 256 --no-report --out o"
REAL = f"{SHORT} --backend ibm:ibm_fez --yes"


def jobs_counted():
    return manifest("o")["runs"][0]["jobs"]


def test_the_whole_experiment_fits_the_free_plan():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)
        solution = qzombie.solve(HARDWARE, backend="ibm:fake_manila", order=0.85)
    assert gap_to_reference(solution, "sizr_abc") <= 3e-3
    assert 2 * solution.stats["jobs"] + 0.00035 * solution.stats["shots"] <= 220


@pytest.mark.parametrize(
    "flags",
    ["--ibm-mode batch", "--ibm-mode session", "--ibm-options dynamical_decoupling.enable=true"],
)
def test_modes_and_options_in_local_mode(cli, flags):
    assert cli(f"{SHORT} --backend ibm:fake_manila {flags}").status == 0


def test_a_run_on_the_service(cli, service):
    result = cli(f"{SHORT} --backend ibm:least-busy --yes --ibm-options environment.job_tags='[\"mine\"]'")
    assert result.status == 0
    assert manifest("o")["runs"][0]["device"] == "ibm_quiet"
    assert len(service.submitted) == jobs_counted()
    assert "mine" in service.submitted[0].options["job_tags"]
    assert service.submitted[0].options["max_execution_time"] == 600
    shots = sum(job.program.shots * job.program.items[0].size() for job in service.submitted)
    assert shots == manifest("o")["runs"][0]["shots"]


def test_a_session_is_charged_for_the_time_between_its_jobs(service, monkeypatch):
    clock = SimpleNamespace(now=1000.0)
    monkeypatch.setattr(ibm_backend, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(runtime, "Session", lambda device, max_time: device)
    service.charge = 3.0
    backend = get_backend(
        "ibm:ibm_fez", folder="jobs", confirmed=True, ibm_mode="session", max_qpu_seconds=60
    )
    circuit, angles = layered_ansatz(1, 1), np.zeros((1, 2))
    for seed, pause in enumerate((0, 20, 39)):
        clock.now += pause
        backend.measure(circuit, angles, 10, seed)
    assert backend.spent == pytest.approx(59)
    with pytest.raises(qzombie.SolverError, match="spending cap"):
        backend.measure(circuit, angles, 10, 3)


def test_nothing_is_submitted_without_a_confirmation(cli, service, monkeypatch):
    dry = cli(f"{REAL} --dry-run")
    assert dry.status == 0 and "seconds" in dry.out
    assert "--yes" in cli(f"{SHORT} --backend ibm:ibm_fez").err
    with pytest.raises(InputError, match="confirmation"):
        qzombie.solve("sizr", backend="ibm:ibm_fez")
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda question: "")
    assert cli(f"{SHORT} --backend ibm:ibm_fez").status == 2
    assert not service.submitted and not Path("o").exists()
    monkeypatch.setattr("builtins.input", lambda question: "y")
    assert cli(f"{SHORT} --backend ibm:ibm_fez").status == 0


def test_the_cap_stops_a_run_that_then_resumes_without_paying_twice(cli, service):
    service.charge = 10.0
    result = cli(f"{REAL} --max-qpu-seconds 32")
    assert result.status == 1 and "spending cap" in result.err
    assert len(service.submitted) == 3
    assert cli(f"{REAL} --max-qpu-seconds 32 --resume").status == 1
    assert len(service.submitted) == 3
    assert cli(f"{REAL} --resume").status == 0
    assert len(service.submitted) == jobs_counted() > 3


def test_a_capped_run_on_a_fake_device_resumes_to_the_same_bytes(cli):
    line = f"{SHORT} --backend ibm:fake_manila --order 1,0.9"
    assert cli(f"{line} --out whole").status == 0
    assert cli(f"{line} --max-qpu-seconds 45").status == 1
    assert cli(f"{line} --resume").status == 0
    assert trajectory("o") == trajectory("whole")


def test_a_jobs_id_is_on_disk_before_the_wait_and_is_fetched_again(cli, service):
    def on_wait(job):
        assert job.job_id() in [
            json.loads(path.read_text()).get("id") for path in Path("o/jobs").glob("*.json")
        ]

    service.on_wait, service.result_faults[2] = on_wait, [KeyboardInterrupt()]
    assert cli(REAL).status == 130
    assert cli(f"{REAL} --resume").status == 0
    assert len(service.submitted) == jobs_counted()


def test_a_crash_before_the_id_arrives_does_not_pay_twice(cli, service):
    service.submit_faults[2] = [(KeyboardInterrupt(), True)]
    assert cli(REAL).status == 130
    assert cli(f"{REAL} --resume").status == 0
    assert len(service.submitted) == jobs_counted()


def test_queues_and_passing_faults_are_waited_out(cli, service):
    lost = runtime.IBMRuntimeError("Failed to run program: Connection aborted")
    service.submit_faults = {1: [(lost, True)], 2: [(ConnectionError("reset"), False)]}
    service.result_faults = {
        0: [runtime.RuntimeJobTimeoutError("queued")] * 3,
        3: [RequestsApiError("502", 502)] * 2,
    }
    assert cli(REAL).status == 0
    assert len(service.submitted) == jobs_counted()


def test_a_job_doubled_by_runtimes_own_retry_is_cancelled(cli, service):
    service.twins = {1}
    assert cli(REAL).status == 0
    assert [job.number for job in service.submitted if job.cancelled] == [1]


@pytest.mark.parametrize(
    ("faults", "message", "extra_jobs"),
    [
        ([runtime.RuntimeJobFailureError(f"error 1520 for {TOKEN}")], "job1 failed", 1),
        ([runtime.RuntimeInvalidStateError("Job was cancelled.")], "job1 was cancelled", 1),
        ([ConnectionError(f"apikey={TOKEN}")] * 5, "Check the connection", 0),
        ([runtime.IBMNotAuthorizedError(f"401 {TOKEN}")], "refuses the token", 0),
    ],
)
def test_lasting_faults_stop_cleanly_and_leak_no_token(cli, service, caplog, faults, message, extra_jobs):
    service.result_faults[1] = list(faults)
    result = cli(REAL.replace("--no-report", ""))
    assert result.status == 1
    assert message in result.err and "--resume" in result.err
    written = b"".join(path.read_bytes() for path in Path().rglob("*") if path.is_file())
    assert TOKEN not in result.out + result.err + caplog.text + written.decode(errors="ignore")
    assert cli(f"{REAL} --resume").status == 0
    assert len(service.submitted) == jobs_counted() + extra_jobs


def test_an_exhausted_quota_submits_nothing(cli, service):
    service.quota = {"usage_limit_reached": True}
    result = cli(REAL)
    assert result.status == 1 and "quota" in result.err
    assert not service.submitted


def test_account_problems(cli, service, monkeypatch):
    assert "Did you mean 'ibm_fez'" in cli(f"{REAL} --backend ibm:ibm_fes").err
    assert "twirl" in cli(f"{REAL} --ibm-options twirl.on=true").err
    service.account["instance"] = None
    assert "paid one" in cli(REAL).err

    def refusing():
        raise runtime.accounts.InvalidAccountError(f"Invalid `token` value: {TOKEN}")

    monkeypatch.setattr(runtime, "QiskitRuntimeService", refusing)
    result = cli(REAL)
    assert result.status == 2 and "refused the token" in result.err and TOKEN not in result.err
    # With no account, the real service gives up before it opens any connection.
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    monkeypatch.setattr(runtime, "QiskitRuntimeService", RealService)
    result = cli(REAL)
    assert result.status == 2 and "no IBM account" in result.err


def test_work_past_a_jobs_limits_is_split(service, monkeypatch):
    monkeypatch.setattr(ibm_backend, "MAX_EXECUTIONS", 1000)
    backend = get_backend("ibm:ibm_fez", folder="jobs", confirmed=True)
    angles = np.pi * np.eye(4)[[0, 2, 1]]
    assert backend.measure(layered_ansatz(2, 1), angles, 1500, 0) == pytest.approx(np.eye(4)[[3, 2, 0]])
    assert len(service.submitted) == backend.jobs_for(3, 1500) == 6


@pytest.mark.parametrize(("limit", "jobs"), [(10_000, 1), (400, 2), (250, 3)])
def test_a_family_is_one_job_unless_that_is_past_the_limits(service, monkeypatch, limit, jobs):
    monkeypatch.setattr(ibm_backend, "MAX_EXECUTIONS", limit)
    flip = (Gate("ry", (1,), -1, np.pi),)
    family = Family(layered_ansatz(2, 1), ((), flip))
    backend = get_backend("ibm:ibm_fez", folder="jobs", confirmed=True)
    measured = backend.measure_family(family, np.pi * np.eye(4)[[0, 2, 1]], 100, 0)
    assert measured == pytest.approx(np.eye(4)[[[3, 1], [2, 0], [0, 2]]])
    assert len(service.submitted) == backend.jobs_for(6, 100) == jobs


def test_a_circuit_too_large_for_the_device_is_refused():
    with pytest.raises(InputError, match="needs 6 qubits, and fake_manila has 5"):
        get_backend("ibm:fake_manila").measure(layered_ansatz(6, 1), np.zeros((1, 12)), 10, 0)


def test_overwriting_keeps_the_paid_jobs(cli, service):
    cli(REAL)
    paid = len(service.submitted)
    assert cli(f"{REAL} --overwrite").status == 0
    assert len(list(Path("o/jobs-earlier-1").glob("job-*"))) == paid


def test_a_failed_jobs_time_counts_against_what_the_next_may_use(cli, service):
    service.charge, service.result_faults[1] = 10.0, [runtime.RuntimeJobFailureError("error 1520")]
    assert cli(REAL).status == 1 and cli(f"{REAL} --resume").status == 0
    allowed = [job.options["max_execution_time"] for job in service.submitted]
    assert allowed == [600 - 10 * earlier for earlier in range(len(allowed))] and len(allowed) > 2


@pytest.mark.parametrize(
    ("backend", "place"), [("ibm:ibm_fez", "the IBM device ibm_fez"), ("ibm:fake_manila", "(a simulator)")]
)
def test_the_report_tells_a_device_from_a_simulator(cli, service, backend, place):
    assert cli(f"{SHORT.replace('--no-report', '')} --backend {backend} --yes").status == 0
    assert place in Path("o/report.html").read_text()


def test_a_rehearsal_has_the_noise_that_it_states(cli):
    flags = "--cost overlaps --optimizer rotosolve --shots 100000 --order 0.9 --end 0.2 --tol 1e-2"
    assert "with 10% depolarization" in cli(f"run sizr {flags} --dry-run").out
    scenario = qzombie.load("sizr").replace(
        cost="overlaps", optimizer="rotosolve", order=0.9, end=0.2, tol=1e-2
    )
    # An overlap of 1 is then seen as 0.925 at best.
    assert rehearse(scenario.replace(shots=100_000))[0].stats["measured_cost"] > 0.07
