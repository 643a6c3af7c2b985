"""The `jacobi` method: the rounds of the `overlaps` cost, with one line of classical code for the circuit.

Each round poses the same scaled Newton system A·u = r, and takes u = r, as if A were the identity:

    x ← x + radius ⊙ r = x − D⁻¹·F(x).

That is Jacobi's iteration. It converges if the spectral radius of I − A is below 1, as it is for short steps.
The mesh, the first guesses, the tolerance and the limits on rounds are those of `overlaps`.
"""

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.fractional.record import Record
from qzombie.fractional.stepper import Stepper
from qzombie.hybrid.overlaps.rounds import Rounds
from qzombie.hybrid.overlaps.system import Linearization
from qzombie.hybrid.stepwise.blocks import block_of, require_rounds
from qzombie.hybrid.stepwise.tolerance import can_regrow, next_peak, step_tolerance
from qzombie.models.settings import Settings
from qzombie.results.statistics import JacobiEffort

# A round builds the dense matrix A, as the circuit's does.
_MAX_UNKNOWNS = 1024


class Jacobi:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._tolerance, self._limit = step_tolerance(problem, settings), settings.max_rounds
        self._peak, self._can_regrow = np.zeros(len(problem.names)), can_regrow(problem)
        self.rounds = 0

    def solve(self, equation: StepEquation, guess: Array) -> Array:
        x, linearized = guess, Linearization(equation, guess, self._peak, self._tolerance)
        rounds = Rounds(linearized, self._limit)
        while not rounds.are_over:
            x = x - linearized.errors
            self.rounds += 1
            linearized = Linearization(equation, x, self._peak, self._tolerance)
            rounds.note(linearized)
        if not linearized.converged:
            raise NotConverged(
                f"Jacobi's iteration leaves a residual of {linearized.relative_errors.max():.2g} of a "
                "compartment's size. Use a smaller --step, a larger --max-rounds, or --method implicit."
            )
        self._peak = next_peak(self._peak, x, self._can_regrow)
        return x


def checked_block(problem: Problem, settings: Settings) -> int:
    require_rounds(settings)
    block, compartments = block_of(problem, settings.block, auto=1), len(problem.names)
    if block * compartments > _MAX_UNKNOWNS:
        raise InputError(
            f"method jacobi takes {_MAX_UNKNOWNS} unknowns at once, and {block:,} step(s) of "
            f"{compartments:,} compartments are more. Use a smaller --block, or --method implicit."
        )
    return block


def solve_jacobi(problem: Problem, settings: Settings, record: Record) -> None:
    solver = Jacobi(problem, settings)
    stepper = Stepper(problem, settings.scheme, record, checked_block(problem, settings))
    try:
        while not stepper.finished:
            stepper.advance(solver)
    finally:
        record.jacobi = JacobiEffort(solver.rounds, stepper.halved_blocks)
