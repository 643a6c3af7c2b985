"""The `trajectory` cost, with the model, the ansatz and the optimizer checked for it."""

from contextlib import suppress

from qzombie.backends.dice import DiceBackend
from qzombie.backends.native import NativeBackend
from qzombie.backends.protocol import require_few_noisy_qubits
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError
from qzombie.fractional.equation import StepSolver
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.hybrid.formulation import Description, FirstSearch, Formulation, OneEvaluation, VariationalRun
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Finished, Optimizer
from qzombie.hybrid.scan import Scan
from qzombie.hybrid.trajectory import continuation
from qzombie.hybrid.trajectory.decoding import FixedScales
from qzombie.hybrid.trajectory.objective import TrajectoryObjective
from qzombie.hybrid.trajectory.run import TrajectoryRun
from qzombie.hybrid.trajectory.staging import Staging
from qzombie.models.settings import Settings

# A mitigating meter corrects the readout with a dense matrix over all outcomes.
_MOST_MITIGATED_QUBITS = 10
# From here on, a run on a general simulator takes minutes.
_SLOW_QUBITS = 9
_OTHERS = "Use --cost overlaps or amplitudes, which take steps"


class Trajectory(Formulation):
    description = Description(
        circuit_work=(
            "held every compartment at every point of the mesh in one state. The result is one fresh "
            "measurement of the final angles, with a scale and an offset for each compartment. Nothing "
            "corrected it, and nothing chose among readouts."
        ),
        classical_work=(
            "decoded each measurement, computed the rates and the scheme's residual from it, and turned the "
            "angles and the scales to lower that. It lengthened the span and doubled the points in stages, "
            "and interpolated the readout to the output times. No classical solution set an angle, a scale "
            "or the mesh. But one evaluation of the loss handles every unknown, and Newton's method solves "
            "the same equations with the work of a few."
        ),
        scanned_cost="The loss over the span up to that time, at the first scales and weights,",
        cheaper="Use fewer --points or --shots, or train on a simulator and give --from.",
    )

    def __init__(self, problem: Problem, settings: Settings, optimizer: Optimizer) -> None:
        _require_smooth(problem)
        self._staging = staging = Staging(problem, settings, optimizer)
        self._optimizer, self.pinned = optimizer, {"points": staging.points}
        self.scanned_time = problem.end if staging.earlier else None
        register = staging.registers.at(staging.points)
        self.ansatz, self.circuit_set = register.ansatz.circuit, register.circuit_set
        if settings.mitigation and register.ansatz.qubits > _MOST_MITIGATED_QUBITS:
            raise InputError(
                f"--mitigation takes {_MOST_MITIGATED_QUBITS} qubits at most, and {staging.points} points "
                f"take {register.ansatz.qubits}. Use fewer --points."
            )
        # Asked here, since the backend itself would refuse only once a run has claimed its folder.
        require_few_noisy_qubits(register.ansatz.qubits, staging.most_qubits)
        is_large = register.ansatz.qubits >= _SLOW_QUBITS and not staging.is_sampled
        if is_large and not isinstance(staging.backend, NativeBackend | DiceBackend):
            self.advice = (
                f"{staging.points} points take {register.ansatz.qubits} qubits, and a search may run 400,000 "
                "circuits. --backend native gives the same exact probabilities far faster.",
            )
        if staging.earlier and staging.earlier.order != problem.operator.order:
            self.notes = (
                f"--from has no run at order {problem.operator.order:g}, which starts from the angles of "
                f"order {staging.earlier.order:g}.",
            )

    def start(self, meter: Meter, record: Record, block: int) -> VariationalRun:
        return TrajectoryRun(self._staging, meter, record)

    def evaluation(self) -> OneEvaluation:
        return OneEvaluation(self.circuit_set, 1, {"points": self._staging.points})

    def describe_job(self, shots: int, block: int) -> str:
        if self._staging.budget:
            return f"{self._staging.points} points, and at most {self._staging.budget.total:,} shots an order"
        readout = self._staging.readout_shots(shots)
        return f"{self._staging.points} points, {shots} shots a circuit and {readout:,} in the readout"

    def first_search(self, meter: Meter, t: float, classical: StepSolver) -> FirstSearch:
        """On all the points of the span up to `t`, from the uniform state or from an earlier run's."""
        staging = self._staging
        if staging.earlier:
            start = staging.grown(staging.points, staging.earlier.encoded)
        else:
            uniform = staging.registers.uniform_angles(staging.points)
            start = continuation.first_scales(
                staging.problem, t, uniform, is_lifted=staging.may_turn_negative
            )
        logbook = Logbook(meter, staging.problem.operator.order)
        stage = staging.stage(FixedScales(start, staging.points), t, meter, logbook)
        held = stage.hold(start.angles, stage.measure(start.angles[None])[0])

        def losses(probabilities: Array) -> Array:
            return stage.losses(stage.residuals(start.angles, probabilities, held))

        def gradient(angles: Array) -> Array:
            return stage.linearize(angles, held).gradient

        def minimize() -> Array:
            objective = TrajectoryObjective(stage, start.angles, 0.0, held)
            with suppress(Finished):
                self._optimizer.minimize(objective)
            return objective.best

        scan = Scan(stage.register.ansatz, start.angles, stage.measure_gates, losses, gradient)
        return FirstSearch(scan, minimize)


def _require_smooth(problem: Problem) -> None:
    """One mesh has no room for a jump, in the state or in the rates."""
    for segment in problem.segments:
        if segment.impulses:
            what = f"[[events]], and one happens at t = {segment.start:g}"
        elif segment.start == 0:
            continue
        elif segment.opens_phase:
            what = f"[[phases]], and one starts at t = {segment.start:g}"
        else:
            what = f"rates that switch in time, and one does at t = {segment.start:g}"
        shorter = f", or --end {segment.start:g}" if segment.start else ""
        raise InputError(f"--cost trajectory does not take {what}. {_OTHERS}{shorter}.")
