"""The estimate of a run's processor time, and the choice of a device on which it fits."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from qzombie.backends.choose import get_backend
from qzombie.cli.terminal import note, print_table, say
from qzombie.common.errors import InputError
from qzombie.models.scenario import Scenario
from qzombie.parts.backends import LEAST_BUSY, backend_name
from qzombie.report.tables import run_label

if TYPE_CHECKING:
    from qzombie.backends.ibm.chip import Chip
    from qzombie.runs.rehearsal import Rehearsal


class Estimate(NamedTuple):
    """Without a `chip`, by IBM's rule of thumb."""

    chip: Chip | None
    runs: list[Rehearsal]

    @property
    def seconds(self) -> float:
        return sum(run.seconds for run in self.runs)


def estimate(scenario: Scenario, device: Any, cap: float) -> Estimate:
    """On an IBM backend's device, or the first of the least busy ones on which the run fits."""
    from qzombie.fractional.problem import make_problem
    from qzombie.hybrid.assembly import assemble
    from qzombie.runs.rehearsal import rehearse

    if device is None:
        return Estimate(None, rehearse(scenario))
    qubits = assemble(make_problem(scenario, scenario.orders[0]), scenario.settings).formulation.family.qubits
    name = backend_name(scenario.settings.backend)
    is_free_to_choose = bool(device.account and name and name.device == LEAST_BUSY)
    quota = device.account.quota_left() if is_free_to_choose else None
    tried = []
    for chip in device.candidates(qubits):
        tried.append(Estimate(chip, rehearse(scenario, chip)))
        if not is_free_to_choose or tried[-1].seconds <= min(cap, cap if quota is None else quota):
            return tried[-1]
    costs = ", ".join(f"{each.seconds:.0f} s on {each.chip.device.name}" for each in tried if each.chip)
    limit = (
        f"--max-qpu-seconds {cap:g}" if quota is None or cap <= quota else f"the {quota:g} s of quota left"
    )
    raise InputError(
        f"the run fits {limit} on no device: it would take {costs}. Shorten it or raise the limit, or name a "
        "device to run as far as the limit allows. Nothing was submitted."
    )


def for_dry_run(scenario: Scenario) -> Any:
    """The backend to estimate on, if any. Without an account, a fake device stands for the one named."""
    from qzombie.backends.ibm.service import NoAccount

    settings, name = scenario.settings, backend_name(scenario.settings.backend)
    if not (name and name.kind.metered):
        get_backend(settings.backend)
        return None
    if name.device == LEAST_BUSY and not find_spec("qiskit_ibm_runtime"):
        return None
    try:
        # Nothing is written to the folder until a circuit is measured.
        return get_backend(settings.backend, folder="jobs", confirmed=True, **settings.for_backend())
    except NoAccount as missing:
        twin = "fake_fez" if name.device == LEAST_BUSY else "fake_" + name.device.removeprefix("ibm_")
        try:
            device = get_backend(f"ibm:{twin}", **settings.for_backend())
        except InputError:
            raise InputError(f"{name.device} is no device that Qiskit knows, and {missing}") from None
    note(f"note: no IBM account was found, so {twin} stands for {name.device}.")
    return device


def show(found: Estimate, cap: float) -> bool:
    """Returns whether every order's rehearsal converged."""
    from qzombie.runs.rehearsal import DEPOLARIZATION

    place = found.chip.device.name if found.chip else "a device, by IBM's rule of thumb"
    say(f"Expected cost on {place}, from a simulated rehearsal with {DEPOLARIZATION:.0%} depolarization:")
    rows = [[run_label(run.statistics), run.jobs, run.shots, round(run.seconds)] for run in found.runs]
    total = [
        "total",
        sum(run.jobs for run in found.runs),
        sum(run.shots for run in found.runs),
        round(found.seconds),
    ]
    print_table(["order", "jobs", "shots", "processor seconds"], [*rows, total])
    if plan := found.runs[0].plan:
        copies = f", on up to {plan.copies} copies side by side" * (plan.copies > 1)
        say(f"{plan.block} step(s) a block and {plan.shots} shots a circuit{copies}.")
    if found.seconds > cap:
        note(
            f"warning: that is above --max-qpu-seconds {cap:g}, where the run would stop. "
            "experiments/hardware.toml spends far less, with --cost amplitudes, --block auto and a "
            "larger --tol."
        )
    failed = [run.statistics for run in found.runs if not run.statistics.converged]
    for run in failed:
        note(f"failed: the rehearsal of order {run_label(run)} stopped early: {run.status}")
    return not failed
