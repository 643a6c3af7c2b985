"""Marching in time with a variational step solver.

The classical `Stepper` poses each block of steps as `lead·x − history − weight·f(t, x) = 0`, exactly as it
does for Newton's method, and a `VariationalSolver` finds the root. So the two share the whole discretization.
"""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError
from qzombie.fractional.equation import NotConverged, StepEquation, StepSolver
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.segments import SAME_TIME
from qzombie.fractional.stepper import Stepper
from qzombie.hybrid.formulation import FirstSearch, Formulation, VariationalRun
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Optimizer
from qzombie.hybrid.stepwise.blocks import block_of, require_rounds
from qzombie.hybrid.stepwise.solver import VariationalSolver
from qzombie.models.settings import Settings
from qzombie.results.statistics import StepwiseEffort
from qzombie.results.trail import Evaluation

MAX_STEPS = 100_000
# A block's matrices hold compartments × steps² numbers.
MAX_BLOCK_VALUES = 5_000_000
# Their searches hold matrices over all outcomes.
_MOST_QUBITS = 10
FIRST_ROUND = "The cost of the step's first round"


def widest_block(problem: Problem) -> int:
    return int((MAX_BLOCK_VALUES / len(problem.names)) ** 0.5)


def require_few_qubits(ansatz: Ansatz) -> None:
    if ansatz.qubits > _MOST_QUBITS:
        raise InputError(
            f"{ansatz.qubits} qubits are past the limit of {_MOST_QUBITS} for a cost that takes steps. "
            "Use a smaller circuit."
        )


class StepwiseFormulation(Formulation):
    def __init__(self, problem: Problem, settings: Settings, optimizer: Optimizer) -> None:
        steps = len(problem.times) - 1
        if steps > MAX_STEPS:
            raise InputError(
                f"{steps:,} steps are past vqa's limit of {MAX_STEPS:,}. "
                "Use a larger --step, or --method adaptive."
            )
        self._problem, self._settings, self._optimizer = problem, settings, optimizer
        require_rounds(settings)
        auto = min(settings.chosen_cost.auto_block, widest_block(problem))
        self.block = block_of(problem, settings.block, auto)

    @abstractmethod
    def solver(self, meter: Meter) -> VariationalSolver: ...

    def start(self, meter: Meter, record: Record, block: int) -> VariationalRun:
        solver = self.solver(meter)
        solver.is_checked = record.is_checked
        stepper = Stepper(self._problem, self._settings.scheme, record, block)
        return _March(stepper, solver, record, self._problem.times)

    def _widest_equation(self) -> StepEquation:
        """That of the longest block, for its shape alone. A jump cuts a block short."""
        problem, widest = self._problem, None
        stepper = Stepper(problem, self._settings.scheme, Record(problem), self.block)
        while not stepper.finished and (widest is None or len(widest.times) < self.block):
            points = stepper.next_block()
            if points and points[0].h > 0 and (widest is None or len(points) > len(widest.times)):
                widest = stepper.pose(points)[0]
            stepper.accept([problem.initial] * max(len(points), 1))
        assert widest is not None
        return widest

    def describe_job(self, shots: int, block: int) -> str:
        return f"{block} step(s) a block and {shots} shots a circuit"

    def first_search(self, meter: Meter, t: float, classical: StepSolver) -> FirstSearch:
        """The first round of the block whose first step ends at `t`."""
        problem = self._problem
        stepper = Stepper(problem, self._settings.scheme, Record(problem), self.block)
        earlier_states = [np.zeros(len(problem.names))]
        while stepper.next_time < t - SAME_TIME * problem.step:
            stepper.width = 1
            earlier_states.append(stepper.advance(classical)[0])
        stepper.width = self.block
        equation, guess = stepper.pose(stepper.next_block())
        solver = self.solver(meter)
        solver.note_sizes(np.array(earlier_states))
        scan = solver.scan(equation, guess)

        def minimize() -> Array:
            evaluations = _first_round(solver, equation, guess)
            return min(evaluations, key=lambda each: each.cost).angles if evaluations else scan.start.copy()

        return FirstSearch(scan, minimize)


class _RoundEnded(Exception):
    pass


def _first_round(solver: VariationalSolver, equation: StepEquation, guess: Array) -> list[Evaluation]:
    evaluations: list[Evaluation] = []

    def keep_until_next_round(evaluation: Evaluation) -> None:
        if evaluations and evaluation.round != evaluations[0].round:
            raise _RoundEnded
        evaluations.append(evaluation)

    solver.logbook.callback = keep_until_next_round
    with suppress(_RoundEnded, NotConverged):
        solver.solve(equation, guess)
    return evaluations


class _March(VariationalRun):
    """It advances by a block of steps."""

    def __init__(self, stepper: Stepper, solver: VariationalSolver, record: Record, times: Array) -> None:
        self._stepper, self._solver, self._record, self._times = stepper, solver, record, times
        self.logbook = solver.logbook
        # Both lists only grow. One has every point of the mesh, and the other each output time after 0.
        self._states: list[Array] = []
        self._angles: list[Array] = []

    @property
    def ansatz(self) -> Ansatz:
        return self._solver.ansatz

    @property
    def finished(self) -> bool:
        return self._stepper.finished

    def advance(self) -> None:
        self._states.extend(self._stepper.advance(self._solver))
        new_output_times = self._times[1 + len(self._angles) : self._record.count]
        self._angles += map(self._solver.angles_at, new_output_times)

    def snapshot(self) -> Callable[[], dict[str, Any]]:
        points, outputs = len(self._states), len(self._angles)
        rest = {
            "width": self._stepper.width,
            "halved_blocks": self._stepper.halved_blocks,
            "solver": self._solver.state(),
        }
        return lambda: rest | {"states": self._states[:points], "angles": self._angles[:outputs]}

    def restore(self, state: dict[str, Any]) -> None:
        # Replaying the states rebuilds the scheme's memory, which is therefore not stored.
        self._states = list(np.array(state["states"], dtype=float))
        self._stepper.accept(self._states)
        self._stepper.width, self._stepper.halved_blocks = state["width"], state["halved_blocks"]
        self._solver.restore(state["solver"])
        # A checkpoint of release 0.1 has no angles.
        unknown = [()] * (self._record.count - 1)
        self._angles = [np.array(row) for row in state.get("angles", unknown)]

    def angles(self) -> Array:
        """A row from a smaller register, or one that is not known, ends in NaN."""
        table = np.full((self._record.count, self.ansatz.angle_count), np.nan)
        for row, known in zip(table, (self.logbook.first_angles, *self._angles), strict=False):
            if known is not None:
                row[: len(known)] = known
        return table

    def searches(self) -> tuple[int | None, int | None]:
        return self._solver.rounds, self._solver.evaluations

    def stepwise_effort(self) -> StepwiseEffort:
        return self._solver.effort(self._stepper.halved_blocks)

    def require_converged(self) -> None:
        effort = self.stepwise_effort()
        if effort.failed_steps:
            raise SolverError(
                f"{effort.failed_steps} steps did not converge, the first at t = "
                f"{effort.first_failed_step:.6g}, and were kept as they stood. Run without --keep-going for "
                "the cause and a remedy."
            )
