"""Putting the chosen parts together. A choice that cannot work is refused here, before any measurement."""

import struct
from typing import Any

import numpy as np

from qzombie.backends import get_backend
from qzombie.backends.ibm.prices import JobRequest
from qzombie.circuits.choose import has_depth
from qzombie.circuits.qiskit_import import load_qiskit
from qzombie.common.errors import InputError
from qzombie.fractional.problem import Problem
from qzombie.hybrid.formulation import Formulation
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.optimizers.choose import get_optimizer
from qzombie.models.settings import Settings, flag_of, without_effect

# Eight qubits. Each further one doubles the angles, and takes several times as long just to set up.
MAX_COMPARTMENTS = 256


def formulate(problem: Problem, settings: Settings) -> Formulation:
    """Everything but the backend. The search of an ansatz is cached, so asking again costs little."""
    if len(problem.names) > MAX_COMPARTMENTS:
        raise InputError(
            f"{len(problem.names):,} compartments are past vqa's limit of {MAX_COMPARTMENTS}, and each "
            "stratum counts. Use --method adaptive, or fewer strata or cells."
        )
    load_qiskit()
    _refuse_other_costs_settings(settings)
    optimizer = get_optimizer(settings.used()["optimizer"])
    formulation = settings.chosen_cost.build(problem, settings, optimizer)
    unread = unread_by_parts(settings, formulation.ansatz.num_qubits)
    formulation.notes = (*formulation.notes, *without_effect(unread), *getattr(optimizer, "notes", ()))
    return formulation


def open_meter(problem: Problem, settings: Settings, formulation: Formulation) -> tuple[Meter, int]:
    """The meter, and the block to use. A backend that has a price chooses the shots and block left free."""
    # Each order has its own stream, so it does not matter which others run, or where.
    rng = np.random.default_rng([settings.seed, *struct.pack(">d", problem.operator.order)])
    backend: Any = get_backend(settings.backend, **settings.for_backend())
    shots, block, copies = settings.shots, formulation.block, 1
    if hasattr(type(backend), "size_jobs"):
        request = JobRequest(
            formulation.circuit_set,
            shots,
            block,
            settings.block == "auto",
            bool(settings.mitigation),
        )
        shots, block, copies = backend.size_jobs(request)
    if settings.mitigation:
        from qzombie.hybrid.mitigation.meter import MitigatingMeter

        meter: Meter = MitigatingMeter(backend, shots, rng, settings.chosen_mitigation)
    else:
        meter = Meter(backend, shots, rng)
        meter.copies = copies
    if settings.max_shots:
        meter.limit_to(settings.max_shots)
    return meter, block


def unread_by_parts(settings: Settings, qubits: int) -> dict[str, str]:
    """With the depth of an ansatz that is given as code, which must be built to tell."""
    if (
        settings.layers
        and callable(settings.ansatz)
        and not has_depth(settings.ansatz, qubits, settings.layers)
    ):
        return {"layers": "your own ansatz"} | settings.unread()
    return settings.unread()


def _refuse_other_costs_settings(settings: Settings) -> None:
    for name, cost in settings.of_other_costs().items():
        raise InputError(
            f"{flag_of(name)} {getattr(settings, name)} has no meaning under "
            f"--cost {settings.chosen_cost.name}. Leave it out, or use --cost {cost}."
        )
