"""The `vqa` method: choosing its parts, and marching with the variational step solver."""

import struct
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from qzombie.backends import get_backend
from qzombie.circuits.ansatz import ANSATZES, choose_ansatz
from qzombie.circuits.preparation import qubits_for
from qzombie.circuits.qiskit_import import load_qiskit
from qzombie.circuits.steering import SteeredAnsatz
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, located
from qzombie.fractional.mesh import mesh
from qzombie.fractional.problem import Problem, Record
from qzombie.fractional.stepper import Stepper
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.optimizers.choose import Optimizer, get_optimizer
from qzombie.hybrid.windowed.costs import Amplitudes, Cost
from qzombie.hybrid.windowed.observables import Observables, require_quadratic
from qzombie.hybrid.windowed.solver import VariationalSolver
from qzombie.models.settings import Settings

MAX_STEPS = 100_000
# A block's matrices hold compartments × steps² numbers.
MAX_BLOCK_VALUES = 5_000_000


class Checkpoint(Protocol):
    """Where a run keeps its progress."""

    def load(self) -> dict[str, Any] | None: ...

    def due(self) -> bool: ...

    def save(self, progress: dict[str, Any]) -> None: ...


class Parts(NamedTuple):
    cost: Cost
    optimizer: Optimizer
    block: int


def choose_parts(problem: Problem, settings: Settings) -> Parts:
    """Everything but the backend. A choice that cannot work is refused here, before any measurement."""
    load_qiskit()
    size, chosen = len(problem.names), settings.used()
    if len(problem.times) > MAX_STEPS + 1:
        raise InputError(
            f"{len(problem.times) - 1:,} steps are past vqa's limit of {MAX_STEPS:,}. "
            "Use a larger --step, or --method adaptive."
        )
    optimizer = get_optimizer(chosen["optimizer"])
    block = 1
    if settings.block != 1:
        points = sum(1 for _ in mesh(problem))
        block = points if settings.block == "all" else min(int(settings.block), points)
        if not getattr(optimizer, "batches", False):
            raise InputError("--block needs an optimizer that batches. Use gauss-newton, adam or spsa.")
        if block > (widest := int((MAX_BLOCK_VALUES / size) ** 0.5)):
            raise InputError(
                f"a block of {block:,} steps is past the limit of {widest:,}. Use a smaller --block."
            )
    if settings.cost == "observables":
        require_quadratic(problem)
    built_in = isinstance(chosen["ansatz"], str) and chosen["ansatz"].lower() in ANSATZES
    with located("ansatz"):
        cost = (_cached_cost if built_in else _cost)(
            chosen["ansatz"], size, settings.layers, settings.entanglement, settings.cost
        )
    return Parts(cost, optimizer, block)


def _cost(choice: Any, compartments: int, layers: int | None, entanglement: str, name: str) -> Cost:
    amplitudes = compartments + (name == "observables")
    ansatz = SteeredAnsatz(choose_ansatz(choice, qubits_for(amplitudes), layers, entanglement), amplitudes)
    return (Observables if name == "observables" else Amplitudes)(ansatz, compartments)


_cached_cost = lru_cache(maxsize=16)(_cost)


def solve_vqa(
    problem: Problem, settings: Settings, record: Record, checkpoint: Checkpoint | None = None
) -> None:
    from threadpoolctl import threadpool_limits

    # One thread: the matrices are small, and the result must not depend on the number of cores.
    with threadpool_limits(1):
        cost, optimizer, block = choose_parts(problem, settings)
        # Each order has its own stream, so it does not matter which others run, or where.
        rng = np.random.default_rng([settings.seed, *struct.pack(">d", problem.operator.order)])
        meter = Meter(get_backend(settings.backend, **settings.for_ibm()), settings.shots, rng)
        solver = VariationalSolver(cost, optimizer, meter, settings, problem)
        record.stats |= {"qubits": cost.circuit.num_qubits, "angles": cost.angle_count}
        try:
            _march(
                Stepper(problem, settings.scheme, record, block),
                solver,
                record,
                checkpoint,
                _shares_done(problem),
            )
        finally:
            record.stats |= solver.stats(problem.names)
    if record.stats["failed_steps"]:
        raise SolverError(
            f"{record.stats['failed_steps']} steps did not converge, the first at t = "
            f"{record.stats['first_failed_step']:.6g}, and their best states were kept. "
            "Run without --keep-going for the cause and a remedy."
        )


def _shares_done(problem: Problem) -> Array:
    """By each mesh point. One in the graded start costs about four of the others."""
    work = np.cumsum([4.0 if point.h < problem.step else 1.0 for point in mesh(problem)])
    return work / work[-1]


def _march(
    stepper: Stepper, solver: VariationalSolver, record: Record, checkpoint: Checkpoint | None, shares: Array
) -> None:
    # Output rows are a poor measure of progress here, so it is reported by the mesh instead.
    progress, record.progress = record.progress, None
    states: list[Array] = []
    if checkpoint and (stored := checkpoint.load()):
        states = list(np.array(stored["states"], dtype=float))
        stepper.accept(states)
        stepper.width, record.stats["halved_blocks"] = stored["width"], stored["halved_blocks"]
        solver.restore(stored["solver"])

    def snapshot() -> tuple[int, dict[str, Any]]:
        halved = record.stats.setdefault("halved_blocks", 0)
        return len(states), {"width": stepper.width, "halved_blocks": halved, "solver": solver.state()}

    def save() -> None:
        if checkpoint:
            checkpoint.save(latest[1] | {"states": states[: latest[0]]})

    # Saved only as it stood between blocks, so that a resumed run asks for the very same measurements.
    latest = snapshot()
    try:
        while not stepper.finished:
            states.extend(stepper.advance(solver))
            latest = snapshot()
            if progress:
                progress(float(shares[len(states) - 1]))
            if checkpoint and checkpoint.due():
                save()
    finally:
        save()
