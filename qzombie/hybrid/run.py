"""The `vqa` method: marching with a variational step solver, from checkpoint to checkpoint."""

import struct
from typing import Any

import numpy as np

from qzombie.backends import get_backend
from qzombie.backends.protocol import review
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Checkpoint, Record
from qzombie.fractional.stepper import Stepper
from qzombie.hybrid.assembly import assemble
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.variational import VariationalSolver
from qzombie.models.settings import Settings


def solve_vqa(problem: Problem, settings: Settings, record: Record) -> None:
    from threadpoolctl import threadpool_limits

    # One thread: the matrices are small, and the result must not depend on the number of cores.
    with threadpool_limits(1):
        formulation, block, notes = assemble(problem, settings)
        # Each order has its own stream, so it does not matter which others run, or where.
        rng = np.random.default_rng([settings.seed, *struct.pack(">d", problem.operator.order)])
        meter = Meter(get_backend(settings.backend, **settings.for_backend()), settings.shots, rng)
        reviewed = review(meter.backend, formulation.family)
        record.notes += [*notes, *reviewed.warnings]
        solver, stepper = formulation.solver(meter), Stepper(problem, settings.scheme, record, block)
        try:
            _march(stepper, solver, record.checkpoint)
        finally:
            record.hybrid = effort = solver.effort(stepper.halved_blocks, reviewed)
    if effort.failed_steps:
        raise SolverError(
            f"{effort.failed_steps} steps did not converge, the first at t = {effort.first_failed_step:.6g}, "
            "and were kept as they stood. Run without --keep-going for the cause and a remedy."
        )


def _march(stepper: Stepper, solver: VariationalSolver, checkpoint: Checkpoint | None) -> None:
    states: list[Array] = []
    if checkpoint and (stored := checkpoint.load()):
        states = list(np.array(stored["states"], dtype=float))
        stepper.accept(states)
        stepper.width, stepper.halved_blocks = stored["width"], stored["halved_blocks"]
        solver.restore(stored["solver"])

    def snapshot() -> tuple[int, dict[str, Any]]:
        blocks = {"width": stepper.width, "halved_blocks": stepper.halved_blocks}
        return len(states), blocks | {"solver": solver.state()}

    def save(count: int, progress: dict[str, Any]) -> None:
        if checkpoint:
            checkpoint.save(progress | {"states": states[:count]})

    # Saved only as it stood between blocks, so that a resumed run asks for the very same measurements.
    latest = snapshot()
    try:
        while not stepper.finished:
            states.extend(stepper.advance(solver))
            latest = snapshot()
            if checkpoint and checkpoint.due():
                save(*latest)
    finally:
        save(*latest)
