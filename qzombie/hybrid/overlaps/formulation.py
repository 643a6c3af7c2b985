"""The `overlaps` cost, with the ansatz, the optimizer and the block checked for it."""

from functools import cache, partial

import numpy as np

from qzombie.circuits.choose import choose_ansatz
from qzombie.circuits.preparation import qubits_for
from qzombie.common.errors import InputError, located
from qzombie.fractional.problem import Problem
from qzombie.hybrid.formulation import Description, OneEvaluation
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Optimizer
from qzombie.hybrid.overlaps.own_cost import OwnCost, require_cost
from qzombie.hybrid.overlaps.register import Register, masks_of, pairing_for, register_for
from qzombie.hybrid.overlaps.residual import TARGET_COST, MeasuredResidual
from qzombie.hybrid.overlaps.solver import MakeResidual, OverlapSolver
from qzombie.hybrid.stepwise.formulation import FIRST_ROUND, StepwiseFormulation, require_few_qubits
from qzombie.models.settings import Settings

# An evaluation takes up to 2^qubits circuits, of 2^qubits outcomes each.
MAX_UNKNOWNS = 256


class Overlaps(StepwiseFormulation):
    description = Description(
        circuit_work=(
            "measured how much of the linearized residual each trial state would leave, from an overlap and "
            "an expectation value. The optimizer saw only that. The direction and the length of every "
            "correction were read from measurements."
        ),
        classical_work=(
            "computed the rates, the memory of earlier steps and a first guess by extrapolation, posed each "
            "round's linear system without solving it, and said when the residual was small enough. It chose "
            "among no candidates, and rejected or scaled no correction. But each round starts from the true "
            "residual, which repairs the mistakes of the rounds before: given enough rounds, even random "
            "answers can converge. So good circuits save rounds, and this run does not show that they solved "
            "the model."
        ),
        scanned_cost=FIRST_ROUND,
        descent_note=(
            f"A round's search ends at a measured cost of {TARGET_COST:g}, or when it stalls. Its state is "
            "then read out and added as a correction."
        ),
    )

    def __init__(self, problem: Problem, settings: Settings, optimizer: Optimizer) -> None:
        super().__init__(problem, settings, optimizer)
        block, compartments = self.block, len(problem.names)
        self._make_residual: MakeResidual = MeasuredResidual
        if not isinstance(settings.cost, str):
            require_cost(settings.cost)
            self._make_residual = partial(OwnCost, cost=settings.cost)
        if getattr(optimizer, "solves_classically", False):
            raise InputError(
                "--cost overlaps cannot take this optimizer: Gauss-Newton solves the linear system "
                "classically, which is the work that this cost leaves to the circuit. Use another, such as "
                "rotosolve."
            )
        if block * compartments > MAX_UNKNOWNS:
            raise InputError(
                f"a block of {block:,} steps of {compartments} compartments is past the {MAX_UNKNOWNS} "
                "unknowns that --cost overlaps puts in one register. "
                f"Use --block {MAX_UNKNOWNS // compartments} or less."
            )
        # A built-in ansatz is as small as each block allows. A user's circuit keeps its spare qubits.
        self._ansatz_for = cache(
            lambda qubits: choose_ansatz(
                settings.used()["ansatz"], qubits, settings.layers, settings.entanglement
            )
        )
        with located("ansatz"):
            widest = self._ansatz_for(qubits_for(block * compartments))
            require_few_qubits(widest)
            widest.require(block * compartments)
        self.ansatz = widest.circuit
        self.circuit_set = pairing_for(widest, qubits_for(block * compartments), (0,)).circuit_set

    def _register(self, steps: int) -> Register:
        compartments = len(self._problem.names)
        return register_for(self._ansatz_for(qubits_for(steps * compartments)), steps, compartments)

    def evaluation(self) -> OneEvaluation:
        """With a circuit for each mask at which AᵀA can have an entry, in any phase."""
        equation, identity = self._widest_equation(), np.eye(len(self._problem.names))
        coupled = np.zeros_like(identity)
        for segment in self._problem.segments:
            pattern = segment.rates.structure.jacobian_pattern
            coupled[pattern.rows, pattern.columns] = 1
        matrix = np.kron(equation.lead != 0, identity) + np.kron(equation.weight != 0, coupled)
        steps = len(equation.times)
        ansatz, used_qubits, places = self._register(steps)
        gram = np.eye(ansatz.size)
        gram[places[:, None], places] = matrix.T @ matrix
        return OneEvaluation(
            pairing_for(ansatz, used_qubits, masks_of(gram)).circuit_set, 1, {"block": steps}
        )

    def solver(self, meter: Meter) -> OverlapSolver:
        return OverlapSolver(
            self._problem, self._settings, meter, self._register, self._make_residual, self._optimizer
        )
