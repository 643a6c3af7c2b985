"""An inexact Newton iteration whose corrections, in direction and in length, come from the circuits.

To solve a step equation F(x) = 0, each round poses the scaled Newton system A·u = r at the present x,
searches for angles θ at which ψ(θ) points along u, and adds the best multiple of that state:

    x ← x + radius ⊙ λ·ψ(θ)

The inner solver is a relative of Bravo-Prieto et al., "Variational quantum linear solver" (arXiv:1909.05820).

The classical residual poses each round and says when to stop. It never chooses among candidates, rejects a
correction or sets its length. But each round starts from the true residual, so it repairs the mistakes of the
last: even random corrections can converge, and only the limits on rounds stop them. `jacobi` is
the same loop without a circuit.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from qzombie.circuits.reachability import uniform_angles
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError
from qzombie.fractional.equation import NotConverged, SolverAtFault, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Finished, Optimizer
from qzombie.hybrid.overlaps.objective import OverlapObjective
from qzombie.hybrid.overlaps.register import Register
from qzombie.hybrid.overlaps.residual import MeasuredResidual
from qzombie.hybrid.overlaps.rounds import Rounds
from qzombie.hybrid.overlaps.system import Linearization, LinearSystem
from qzombie.hybrid.scan import Scan
from qzombie.hybrid.stepwise.difficulty import Difficulty
from qzombie.hybrid.stepwise.solver import MAX_TRACE, VariationalSolver, rounded
from qzombie.models.settings import Settings
from qzombie.parts.hybrid import FIRST_ANGLES
from qzombie.results.statistics import StepwiseEffort

# A mean cost of this share of a random state's is no better than chance.
_NEARLY = 0.9
_TRACED_ROUNDS, _TRACED_JOBS = 20, MAX_TRACE // 4

MakeResidual = Callable[[LinearSystem, Register, Meter], MeasuredResidual]


class OverlapSolver(VariationalSolver):
    """`register_for(steps)` gives the register of a block."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        meter: Meter,
        register_for: Callable[[int], Register],
        make_residual: MakeResidual,
        optimizer: Optimizer,
    ) -> None:
        super().__init__(problem, settings, meter)
        self._register_for, self._make_residual, self._optimizer = register_for, make_residual, optimizer
        self._first_angles = FIRST_ANGLES[settings.first_angles].build
        self._widest, self.ansatz = 1, register_for(1).ansatz
        self._last_angles: dict[str, Array] = {}
        self._summed_cost = 0.0
        self._difficulty: Difficulty | None = Difficulty()

    def solve(self, equation: StepEquation, guess: Array) -> Array:
        """The quantum paper's loop, with a round for each correction."""
        register, x = self._open_register(len(guess)), guess
        linearized = Linearization(equation, x, self.peak, self.tolerance)
        errors, searches = [linearized.relative_errors], []
        rounds, went_badly = Rounds(linearized, self._settings.max_rounds), False
        difficulty, guess_was_enough = self._difficulty or Difficulty(), linearized.converged
        while not rounds.are_over:  # 5. Repeat until the residual is small.
            system = linearized.system()
            if self.is_checked:
                difficulty.note_round(system.matrix)
            residual = self._make_residual(system, register, self.meter)
            objective = self._objective(equation, residual, went_badly)  # 1. Choose θ.
            with suppress(Finished):
                objective.open()
                self._optimizer.minimize(objective)  # 2 to 4. Prepare ψ(θ), measure the cost, update θ.
            correction = residual.correction(objective.best)
            x = x + correction.move
            self._book_round(register, objective, correction.cost)
            linearized = Linearization(equation, x, self.peak, self.tolerance)
            errors.append(linearized.relative_errors)
            searches.append(objective.costs)
            rounds.note(linearized)
            # New angles get a search out of a local minimum. They must not stand in for a search.
            went_badly = not rounds.made_headway and objective.has_turned
        self._accept(equation, x, linearized, register, objective.best)
        difficulty.note_steps(len(x), guess_was_enough)
        if self.is_traced(equation):
            self._trace(equation, errors, searches)
        return x

    def scan(self, equation: StepEquation, guess: Array) -> Scan:
        register = self._open_register(len(guess))
        linearized = Linearization(equation, guess, self.peak, self.tolerance)
        residual = self._make_residual(linearized.system(), register, self.meter)
        if residual.is_zero:
            raise InputError("the step's first guess is exact, so its cost is flat. Choose another time.")
        start = self._first_angles(register, None, self.meter.rng)
        return Scan(register.ansatz, start, residual.expectations, residual.costs)

    def _accept(
        self, equation: StepEquation, x: Array, linearized: Linearization, register: Register, angles: Array
    ) -> None:
        try:
            self.conclude(equation, x, angles[None], linearized.relative_errors, linearized.converged)
        except NotConverged as failure:
            cost_of_a_random_state = 1 - 1 / register.ansatz.size
            # Asking again and again would let a circuit that does nothing get through by luck.
            if len(x) == 1 and (self.measured_cost or 0) >= _NEARLY * cost_of_a_random_state:
                raise SolverAtFault(str(failure)) from None
            raise

    def _open_register(self, steps: int) -> Register:
        self._widest = max(self._widest, steps)
        register, self.ansatz = self._register_for(steps), self._register_for(self._widest).ansatz
        return register

    def _objective(
        self, equation: StepEquation, residual: MeasuredResidual, went_badly: bool
    ) -> OverlapObjective:
        register, rng = residual.register, self.meter.rng
        last = self._last_angles.get(str(register.used_qubits))
        # After a round that went badly, the same start would only repeat it.
        first_angles = at_random if went_badly else self._first_angles
        self.logbook.open_round(equation.times[-1])
        return OverlapObjective(residual, first_angles(register, last, rng), rng, self.logbook.add)

    def _book_round(self, register: Register, objective: OverlapObjective, cost: float) -> None:
        self._last_angles = self._last_angles | {str(register.used_qubits): objective.best}
        self._summed_cost += cost
        self.count_round(objective.evaluations + 1)  # The readout measures the cost once more.
        self.logbook.add(objective.best[None, None], np.array([cost]), 1)

    def _trace(self, equation: StepEquation, errors: list[Array], searches: list[list[float]]) -> None:
        descent = self.keep_trace(equation, np.square(errors).sum(axis=1))
        descent["measured"] = [rounded(np.array(costs[:_TRACED_JOBS])) for costs in searches[:_TRACED_ROUNDS]]

    @property
    def measured_cost(self) -> float | None:
        return self._summed_cost / self.rounds if self.rounds else None

    def effort(self, halved_blocks: int) -> StepwiseEffort:
        difficulty = self._difficulty or Difficulty()
        return replace(
            super().effort(halved_blocks),
            condition_number=difficulty.median_condition,
            solved_by_guess=difficulty.share_solved_by_guess,
        )

    def remedy(self, equation: StepEquation) -> str:
        step = "a smaller --step, " if equation.times[0] else ""
        return (
            f"On average the circuits measured a cost of {self.measured_cost:.2g}, where 0 is a perfect "
            f"correction and 1 is none. {self.noise_remedy()}{step}more --layers, another --optimizer or "
            "--backend,"
        )

    def state(self) -> dict[str, Any]:
        own = {"last_angles": self._last_angles, "summed_cost": self._summed_cost}
        difficulty = self._difficulty and self._difficulty.state()
        return super().state() | own | {"widest": self._widest, "difficulty": difficulty}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._last_angles = {qubits: np.array(angles) for qubits, angles in state["last_angles"].items()}
        self._summed_cost = state["summed_cost"]
        self._open_register(state.get("widest", 1))
        # A checkpoint of release 0.2 has none, so that of the whole run is unknown.
        self._difficulty = Difficulty.from_state(state["difficulty"]) if state.get("difficulty") else None


# Where a round's search starts. `last` holds the angles of the register's last round, if it had one.


def from_uniform(register: Register, last: Array | None, rng: np.random.Generator) -> Array:
    return uniform_angles(register.ansatz, register.used_qubits)


def from_last(register: Register, last: Array | None, rng: np.random.Generator) -> Array:
    return from_uniform(register, last, rng) if last is None else last


def at_random(register: Register, last: Array | None, rng: np.random.Generator) -> Array:
    return rng.uniform(-np.pi, np.pi, register.ansatz.angle_count)
