"""What `qzombie run` says and asks before it spends processor time."""

import sys
from pathlib import Path
from typing import Any

from qzombie.backends.choose import get_backend
from qzombie.backends.ibm.ledger import DEFAULT_CAP, qpu_seconds
from qzombie.cli.terminal import note, print_table, say
from qzombie.common.errors import InputError
from qzombie.models.scenario import Scenario
from qzombie.parts.backends import backend_name, is_fake
from qzombie.results.orders import order_label


def dry_run(scenario: Scenario) -> int:
    if not scenario.settings.chosen_method.uses_circuits:
        raise InputError("--dry-run estimates the cost of --method vqa on a device. Leave it out here.")
    status = _estimate(scenario)
    say("Dry run: nothing was submitted.")
    return status


def open_device(scenario: Scenario, jobs: Path, yes: bool, fresh: bool) -> Any:
    """The IBM backend that all orders share, once the user agrees. Any other backend is only checked."""
    settings = scenario.settings
    if not settings.chosen_method.uses_circuits:
        return None
    name = backend_name(settings.backend)
    if name is None or not name.kind.metered:
        get_backend(settings.backend)
        return None
    capped: dict[str, Any] = settings.for_backend() | {"max_qpu_seconds": _cap(scenario)}
    device = get_backend(settings.backend, folder=jobs, confirmed=True, **capped)
    if name.is_paid and not yes:
        if fresh:
            _estimate(scenario)
        question = f"Submit to {settings.backend}, using at most {_cap(scenario):g} s of processor time?"
        if not sys.stdin.isatty():
            raise InputError(
                f"{question} There is no terminal to confirm on: add --yes. Nothing was submitted."
            )
        try:
            answer = input(f"{question} [y/N] ")
        except EOFError:
            answer = ""
        if answer.strip().lower() not in ("y", "yes"):
            raise InputError("not confirmed, so nothing was submitted.")
    return device


def report_spent(device: Any) -> None:
    if is_fake(device.device_name):
        say(f"Simulated {device.device_name}. On a device: about {device.spent:.0f} s of processor time.")
    else:
        say(f"Processor time used on {device.device_name}: {device.spent:.0f} s.")


def _cap(scenario: Scenario) -> float:
    """Nothing is paid on a fake device, so there the default holds for each order."""
    name = backend_name(scenario.settings.backend)
    is_rehearsal = name is not None and name.kind.metered and name.is_simulator
    return scenario.settings.max_qpu_seconds or DEFAULT_CAP * (len(scenario.orders) if is_rehearsal else 1)


def _estimate(scenario: Scenario) -> int:
    from qzombie.runs.rehearsal import DEPOLARIZATION, rehearse

    say(f"Expected cost on a device, from a simulated rehearsal with {DEPOLARIZATION:.0%} depolarization:")
    runs = rehearse(scenario)
    efforts = {order_label(run.order): run.statistics.hybrid for run in runs}
    counts = {label: (effort.jobs, effort.shots) for label, effort in efforts.items() if effort}
    jobs, shots = (sum(column) for column in zip(*counts.values(), strict=True))
    rows = (
        [label, *used, round(qpu_seconds(*used))]
        for label, used in (counts | {"total": (jobs, shots)}).items()
    )
    print_table(["order", "jobs", "shots", "processor seconds"], rows)
    if qpu_seconds(jobs, shots) > (cap := _cap(scenario)):
        note(
            f"warning: that is above --max-qpu-seconds {cap:g}, where the run would stop. "
            "experiments/hardware.toml spends far less, with --cost amplitudes, a wide --block, few --shots "
            "and a larger --tol."
        )
    failed = [run for run in runs if not run.statistics.converged]
    for run in failed:
        note(f"failed: the rehearsal of order {order_label(run.order)} stopped early: {run.status}")
    return 1 if failed else 0
