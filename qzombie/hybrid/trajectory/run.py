"""A run of the `trajectory` cost: round after round through the stages, and then one readout."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import SolverError
from qzombie.fractional.record import Record
from qzombie.hybrid.formulation import VariationalRun
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import BudgetSpent, Meter
from qzombie.hybrid.trajectory import verdict
from qzombie.hybrid.trajectory.budget import Job, round_down
from qzombie.hybrid.trajectory.decoding import Decoder, Encoded
from qzombie.hybrid.trajectory.levenberg_marquardt import LevenbergMarquardt, schedule
from qzombie.hybrid.trajectory.search import Aim, SearchState
from qzombie.hybrid.trajectory.staging import Staging
from qzombie.models.settings import MOST_SHOTS
from qzombie.results.statistics import StageEffort, TrajectoryEffort
from qzombie.results.trail import Readout

# The rounds that the reported progress expects of a stage, after which it is at 1 − 1/e of that stage.
_TYPICAL_ROUNDS = 60
# A coarser mesh is judged against one of so many points.
_FINE_POINTS = 512
# A calibration has at most half so many circuits.
_CALIBRATION_PARTS = 1024


class TrajectoryRun(VariationalRun):
    def __init__(self, staging: Staging, meter: Meter, record: Record) -> None:
        self._staging, self._meter, self._record = staging, meter, record
        self.logbook = Logbook(meter, staging.problem.operator.order)
        self._stages: list[StageEffort] = []
        self._is_searching = staging.max_rounds != 0
        self._readout: Readout | None = None
        self._loss: float | None = None
        self._estimated_error: float | None = None
        self._failure: str | None = None
        self._readout_shots = None if staging.budget else staging.readout_shots(meter.shots)
        self._open(*staging.first_stage())
        self._before_readout = self.snapshot()

    def _open(self, points: int, span: float, start: Encoded) -> None:
        self._start, decoder = start, Decoder(start, points, self._staging.is_lifted)
        self._stage = self._staging.stage(decoder, span, self._meter, self.logbook)
        self._search = SearchState(self._stage.decoder.start)

    @property
    def ansatz(self) -> Ansatz:
        return self._stage.register.ansatz

    @property
    def finished(self) -> bool:
        return self._readout is not None

    def advance(self) -> None:
        mesh = self._stage.equation.mesh
        self.logbook.open_round(mesh.span)
        if not self._is_searching:
            self._before_readout = self.snapshot()
            self._read_out()
            return
        aim = self._staging.aim(mesh)
        try:
            with self._within_budget(aim) as aim:
                found = self._staging.search.round(self._stage, self._search, aim)
        except BudgetSpent:
            self._give_up_search()
            return
        if found.ends_stage:
            self._close(found.loss)
            self._is_searching = not aim.is_last
            if self._is_searching:
                self._open(*self._staging.next_stage(mesh, found.x, self._encoded))
        if self._record.progress:
            self._record.progress(self._share_done())

    @contextmanager
    def _within_budget(self, aim: Aim) -> Iterator[Aim]:
        """Sets the shots of the next round, and gives the aim with the rounds that the stage can afford."""
        budget, meter, stage, state = self._staging.budget, self._meter, self._stage, self._search
        if budget is None:
            yield aim
            return
        spent, after = meter.total_shots, self._staging.stages_after(stage.equation.mesh)
        at_most = budget.for_search(spent)
        if isinstance(self._staging.search, LevenbergMarquardt):
            job = Job(stage.circuits_a_round, stage.decoder.outcomes)
            aim = aim._replace(affordable=budget.rounds(spent, job, len(state.losses), after))
            shots = budget.round_shots(spent, job, state, after, schedule(stage, aim)[1])
        else:
            # Another optimizer's round has no known length, so it keeps its shots and is cut short.
            assert meter.shots
            shots, in_stage = meter.shots, meter.shots * self._circuits_in_stage
            opening = shots * meter.circuits_for(stage.register.circuit_set, 1)
            at_most = min(at_most, max(budget.for_stage(spent, in_stage, after) - in_stage, opening))
        with meter.at_shots(shots, at_most):
            yield aim

    def _give_up_search(self) -> None:
        """What is left is kept for the readout, which is of the whole span however far the stages got."""
        staging, mesh, losses = self._staging, self._stage.equation.mesh, self._search.losses
        self._close(losses[-1] if losses else math.inf)
        self._is_searching = False
        if staging.stages_after(mesh):
            self._open(staging.points, staging.problem.end, staging.grown(staging.points, self._encoded))

    @property
    def _circuits_in_stage(self) -> int:
        return self._meter.circuits - sum(each["circuits"] for each in self._stages)

    @property
    def _encoded(self) -> Encoded:
        return self._stage.decoder.encoded(self._search.variables)

    def _close(self, loss: float) -> None:
        mesh = self._stage.equation.mesh
        self._stages.append(
            StageEffort(
                span=mesh.span,
                points=mesh.points,
                qubits=self.ansatz.qubits,
                angles=self.ansatz.angle_count,
                rounds=len(self._search.losses),
                circuits=self._circuits_in_stage,
                loss=loss if math.isfinite(loss) else None,
            )
        )

    def _share_done(self) -> float:
        """The span's stages count as one on their points, and a stage's work goes with its points."""
        mesh, staging = self._stage.equation.mesh, self._staging
        if mesh.span < staging.problem.end:
            first = self._stages[0]["span"] if self._stages else mesh.span
            done = mesh.points * math.log(mesh.span / first) / math.log(staging.problem.end / first)
        else:
            done = mesh.points * (2 - math.exp(-len(self._search.losses) / _TYPICAL_ROUNDS))
        return done / (2 * staging.points)

    def _read_out(self) -> None:
        """One fresh measurement, which alone gives the result. It is the last call to the backend."""
        staging, stage, variables = self._staging, self._stage, self._search.variables
        shots, parts = self._readout_size()
        self._readout_shots = shots
        with self._meter.at_shots(shots and shots // parts):
            probabilities = stage.measure(np.tile(variables, (parts, 1))).mean(axis=0)
        x = stage.decoder.values(variables, probabilities)
        if not all_finite(x):
            raise SolverError("the scales ran off to infinity. Use another --optimizer.")
        self._judge(x, is_sampled=shots is not None)

        mesh, initial = stage.equation.mesh, staging.problem.initial
        errors = self._standard_errors(probabilities, shots) if shots else None
        self._readout, self._record.mesh = Readout(mesh.times, x.T, errors), mesh
        has_jump = staging.problem.operator.a and stage.equation.rates(0.0, initial).any()
        self._record.start_from(x[:, 0] if has_jump else initial)
        if has_jump:
            self._record.pass_jump(0.0, initial, x[:, 0])
        self._record.extend(mesh.interpolate(x.T, staging.problem.times[1:]))

    def _readout_size(self) -> tuple[int | None, int]:
        """Its shots, and the rows that share them."""
        meter, budget, circuit_set = self._meter, self._staging.budget, self._stage.register.circuit_set
        if budget is None:
            shots = self._staging.readout_shots(meter.shots)
            return shots, _readout_parts(shots, meter.copies)
        # A run that has not searched has yet to calibrate, which must leave the readout its share.
        with meter.at_shots(max((budget.total - meter.total_shots) // _CALIBRATION_PARTS, 1)):
            meter.calibrate(circuit_set)
        left = min(budget.total - meter.total_shots, budget.readout or budget.total)
        shots = max(left // meter.circuits_for(circuit_set, 1), 1)
        if budget.readout:
            return shots, _readout_parts(shots, meter.copies)
        parts = min(max(meter.copies, math.ceil(shots / MOST_SHOTS)), shots)
        return round_down(shots / parts) * parts, parts

    def _judge(self, x: Array, is_sampled: bool) -> None:
        staging, equation, times = self._staging, self._stage.equation, self._staging.problem.times[1:]
        losses = self._stage.losses(equation.weighted_residuals(x[None], equation.weights(x, is_sampled)))
        self._stage.log(self._search.variables[None], losses)
        self._loss, self._estimated_error = float(losses[0]), verdict.estimated_error(equation, x, times)
        off_branch = verdict.first_time_off_branch(equation, x)
        self._failure = verdict.failure(
            self._loss, self._estimated_error, off_branch, staging.tol, staging.remedy
        )
        if not self._failure and equation.mesh.points < _FINE_POINTS:
            self._record.doubt = partial(self._coarseness_warning, x)

    def _coarseness_warning(self, x: Array) -> str | None:
        problem = self._staging.problem
        with np.errstate(all="ignore"):
            fine = self._staging.equation(_FINE_POINTS, problem.end)
            return verdict.coarseness_warning(self._stage.equation.mesh, x, fine, problem.times[1:])

    def _standard_errors(self, probabilities: Array, shots: int) -> Array:
        """At the output times, from the shots of the readout and of the last rounds."""
        stage, mesh = self._stage, self._stage.equation.mesh
        growth = self._meter.noise_growth(stage.register.circuit_set)
        variance = growth**2 * (1 / shots + self._search.variance)
        at_points = stage.decoder.standard_errors(self._search.variables, probabilities, 1 / variance)
        errors = mesh.interpolate(at_points.T, self._staging.problem.times)
        errors[0] = 0.0  # The initial values are given.
        return errors

    def snapshot(self) -> Callable[[], dict[str, Any]]:
        """A finished run is stored as it was before its readout, which a resumed one then repeats."""
        if self.finished:
            return self._before_readout
        mesh = self._stage.equation.mesh
        state = {
            "stage": (mesh.points, mesh.span, tuple(self._start)),
            "search": vars(self._search) | {"losses": list(self._search.losses)},
            "stages": list(self._stages),
            "is_searching": self._is_searching,
            "meter": self._meter.state(),
            "logbook": self.logbook.state(),
        }
        return state.copy

    def restore(self, state: dict[str, Any]) -> None:
        self._meter.restore(state["meter"])
        self.logbook.restore(state["logbook"])
        points, span, start = state["stage"]
        self._open(points, span, Encoded(*map(np.array, start)))
        self._stages, self._is_searching = state["stages"], state["is_searching"]
        stored = SearchState(**state["search"])
        stored.variables = np.array(stored.variables)
        stored.previous = None if stored.previous is None else np.array(stored.previous)
        # JSON holds an infinite loss as null.
        stored.losses = [math.inf if loss is None else loss for loss in stored.losses]
        self._search = stored

    def angles(self) -> Array:
        return self._encoded.angles[None].copy()

    def readout(self) -> Readout | None:
        return self._readout

    def searches(self) -> tuple[int | None, int | None]:
        in_open_stage = len(self._search.losses) if self._is_searching else 0
        return sum(each["rounds"] for each in self._stages) + in_open_stage, self.logbook.evaluations

    def trajectory_effort(self) -> TrajectoryEffort:
        angles, scales, offsets = self._encoded
        names = self._staging.problem.names

        def if_finite(value: float | None) -> float | None:
            return value if value is not None and math.isfinite(value) else None

        return TrajectoryEffort(
            points=self._stage.decoder.points,
            unknowns=self._stage.unknowns,
            loss=if_finite(self._loss),
            estimated_error=if_finite(self._estimated_error),
            readout_shots=self._readout_shots,
            stages=self._stages,
            scales=dict(zip(names, scales.tolist(), strict=True)),
            offsets=dict(zip(names, offsets.tolist(), strict=True)),
            final_angles=angles.tolist() if self.finished else None,
            circuit_digest=self.ansatz.digest,
        )

    def require_converged(self) -> None:
        if self._failure:
            raise SolverError(self._failure)


def _readout_parts(shots: int | None, copies: int) -> int:
    """The angles suit the mean noise of a device's copies, so the readout is shared over them all."""
    if not shots or copies == 1:
        return 1
    return max(parts for parts in range(1, 4 * copies + 1) if shots % parts == 0)
