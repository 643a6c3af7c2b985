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
    from qzombie.hybrid.formulation import Formulation
    from qzombie.runs.rehearsal import Rehearsal


class Estimate(NamedTuple):
    """Without a `chip`, by IBM's rule of thumb."""

    formulation: Formulation
    chip: Chip | None
    runs: list[Rehearsal]
    limit: float
    limit_name: str

    @property
    def fits(self) -> bool:
        return self.seconds <= self.limit

    @property
    def is_whole(self) -> bool:
        """Otherwise the figures are those of a part, and say little of the run."""
        return all(run.reached_the_end for run in self.runs)

    @property
    def seconds(self) -> float:
        return sum(run.seconds for run in self.runs)


def estimate(scenario: Scenario, device: Any, cap: float) -> Estimate:
    """On an IBM backend's device; or of the least busy ones, the first that fits or else the cheapest."""
    from qzombie.runs.rehearsal import formulation_on_device, rehearse

    formulation = formulation_on_device(scenario)
    if device is None:
        return Estimate(formulation, None, rehearse(scenario), cap, f"--max-qpu-seconds {cap:g}")
    quota = device.account and device.account.quota_left()
    limit = (cap, f"--max-qpu-seconds {cap:g}")
    if quota is not None and quota < cap:
        limit = (quota, f"the {quota:g} s of quota left")
    tried = []
    for chip in device.candidates(formulation.circuit_set.qubits):
        tried.append(Estimate(formulation, chip, rehearse(scenario, chip), *limit))
        if tried[-1].fits and tried[-1].is_whole:
            return tried[-1]
    return min(tried, key=lambda each: (not each.is_whole, each.seconds))


def for_dry_run(scenario: Scenario) -> Any:
    """The backend to estimate on, if any. Without an account, a fake device stands for the one named."""
    from qzombie.backends.devices import twin_of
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
        twin = "fake_fez" if name.device == LEAST_BUSY else twin_of(name.device)
        try:
            device = get_backend(f"ibm:{twin}", **settings.for_backend())
        except InputError:
            raise InputError(f"{name.device} is no device that Qiskit knows, and {missing}") from None
    note(f"note: no IBM account was found, so {twin} stands for {name.device}.")
    return device


def show(found: Estimate) -> bool:
    """Returns whether every order's rehearsal converged."""
    size = found.runs[0].terms.size
    place = found.chip.device.name if found.chip else "a device, by IBM's rule of thumb"
    rehearsal = f"a simulated rehearsal with {found.runs[0].noise}"
    if found.is_whole:
        say(f"Expected cost on {place}, from {rehearsal}:")
    else:
        say(f"No estimate for {place}, since {rehearsal} stopped early. Up to there it took:")
    rows = [[run_label(run.statistics), run.jobs, run.shots, round(run.seconds)] for run in found.runs]
    total = [
        "total",
        sum(run.jobs for run in found.runs),
        sum(run.shots for run in found.runs),
        round(found.seconds),
    ]
    print_table(["order", "jobs", "shots", "processor seconds"], [*rows, total])
    copies = f", on up to {size.copies} copies side by side" * (size.copies > 1)
    say(f"{found.formulation.describe_job(size.shots, size.block)}{copies}.")
    if not found.fits:
        note(
            f"warning: that is above {found.limit_name}, where the run would stop. "
            + found.formulation.description.cheaper
        )
    failed = [run for run in found.runs if not run.statistics.converged]
    for run in failed:
        ending = "did not converge" if run.reached_the_end else "stopped early"
        note(f"failed: the rehearsal of order {run_label(run.statistics)} {ending}: {run.statistics.status}")
    return not failed
