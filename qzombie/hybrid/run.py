"""The `vqa` method: running any formulation from checkpoint to checkpoint, and recording what it used."""

from qzombie.backends.protocol import Review, review
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Checkpoint, Record
from qzombie.hybrid.assembly import formulate, open_meter
from qzombie.hybrid.formulation import VariationalRun
from qzombie.hybrid.meter import Meter
from qzombie.models.settings import Settings
from qzombie.results.statistics import HybridEffort
from qzombie.results.trail import Trail


def solve_vqa(problem: Problem, settings: Settings, record: Record) -> None:
    from threadpoolctl import threadpool_limits

    # One thread: the matrices are small, and the result must not depend on the number of cores.
    with threadpool_limits(1):
        formulation = formulate(problem, settings)
        meter, block = open_meter(problem, settings, formulation)
        reviewed = review(meter.backend, formulation.circuit_set)
        record.notes += [*formulation.notes, *reviewed.warnings]
        run = formulation.start(meter, record, block)
        run.logbook.callback = record.callback
        try:
            _advance_to_end(run, record.checkpoint)
        finally:
            record.trail = Trail(
                run.ansatz.circuit.copy(), run.angles(), run.logbook.history(), run.readout()
            )
            record.hybrid = _effort(run, meter, reviewed)
    run.require_converged()


def _advance_to_end(run: VariationalRun, checkpoint: Checkpoint | None) -> None:
    stored = checkpoint.load() if checkpoint else None
    if stored:
        run.restore(stored)
    # Saved only as it stood between parts, so that a resumed run asks for the very same measurements.
    latest_state = run.snapshot()
    try:
        while not run.finished:
            run.advance()
            latest_state = run.snapshot()
            if checkpoint and checkpoint.due():
                checkpoint.save(latest_state())
    finally:
        if checkpoint:
            checkpoint.save(latest_state())


def _effort(run: VariationalRun, meter: Meter, reviewed: Review) -> HybridEffort:
    rounds, evaluations = run.searches()
    return HybridEffort(
        qubits=run.ansatz.qubits,
        angles=run.ansatz.angle_count,
        circuit_evaluations=meter.circuits,
        shots=meter.total_shots,
        jobs=meter.jobs,
        rounds=rounds,
        cost_evaluations=evaluations,
        depth=reviewed.depth,
        two_qubit_gates=reviewed.two_qubit_gates,
        mitigation_circuits=meter.mitigation_circuits,
        stepwise=run.stepwise_effort(),
        trajectory=run.trajectory_effort(),
    )
