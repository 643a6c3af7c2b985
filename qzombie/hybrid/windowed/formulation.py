"""The `amplitudes` and `observables` costs, with the ansatz and the optimizer checked for them."""

from functools import lru_cache, partial

from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.choose import choose_ansatz
from qzombie.circuits.preparation import qubits_for
from qzombie.circuits.reachability import SteeredAnsatz
from qzombie.common.errors import InputError, located
from qzombie.fractional.problem import Problem
from qzombie.hybrid.formulation import Description, OneEvaluation
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Optimizer
from qzombie.hybrid.stepwise.formulation import (
    FIRST_ROUND,
    StepwiseFormulation,
    require_few_qubits,
    widest_block,
)
from qzombie.hybrid.windowed.decoders import Amplitudes, Decoder
from qzombie.hybrid.windowed.observables import Observables
from qzombie.hybrid.windowed.solver import WindowedSolver
from qzombie.models.settings import Settings
from qzombie.parts.hybrid import ANSATZES, ENCODINGS, OPTIMIZERS

_CIRCUIT_WORK = "gave candidate states: every state above was decoded from the backend's measurements."
_CLASSICAL_WORK = (
    "computed the rates, the memory and each candidate's residual, and kept the best candidate. Anything "
    "that scatters candidates can converge that way, so this run does not show that the circuit solved "
    "the equations."
)


class Windowed(StepwiseFormulation):
    def __init__(
        self, kind: type[Decoder], problem: Problem, settings: Settings, optimizer: Optimizer
    ) -> None:
        super().__init__(problem, settings, optimizer)
        self._check_block()
        kind.require(problem)
        compartments = len(problem.names)
        qubits = qubits_for(compartments + kind.extra_amplitudes)
        with located("ansatz"):
            ansatz = choose_ansatz(settings.used()["ansatz"], qubits, settings.layers, settings.entanglement)
            require_few_qubits(ansatz)
            recipe = ANSATZES.get(settings.used()["ansatz"])
            self._decoder = _decoder_for(kind, ansatz, compartments, bool(recipe and recipe.negative_control))
        self._encoding = ENCODINGS[settings.encoding].build()
        self._ansatz, self.ansatz, self.circuit_set = ansatz, ansatz.circuit, self._decoder.circuit_set
        descent_note = self._encoding.descent_note
        self.description = Description(_CIRCUIT_WORK, _CLASSICAL_WORK, FIRST_ROUND, descent_note)

    def _check_block(self) -> None:
        """Each step of a block has a register and angles of its own."""
        if self.block > 1 and not getattr(self._optimizer, "batches", False):
            able = [each.name for each in OPTIMIZERS if getattr(each.build(), "batches", False)]
            raise InputError(f"--block needs an optimizer that batches. Use one of {', '.join(able)}.")
        widest = widest_block(self._problem)
        if self.block > widest:
            raise InputError(
                f"a block of {self.block:,} steps is past the limit of {widest:,}. Use a smaller --block."
            )

    def evaluation(self) -> OneEvaluation:
        steps = len(self._widest_equation().times)
        return OneEvaluation(self.circuit_set, steps, {"block": steps})

    def solver(self, meter: Meter) -> WindowedSolver:
        return WindowedSolver(
            self._problem, self._settings, meter, self._ansatz, self._decoder, self._encoding, self._optimizer
        )


by_amplitudes = partial(Windowed, Amplitudes)
by_observables = partial(Windowed, Observables)


@lru_cache(maxsize=16)
def _decoder_for(kind: type[Decoder], ansatz: Ansatz, compartments: int, is_control: bool) -> Decoder:
    """Cached, since finding the angles of the uniform state takes a search."""
    return kind(SteeredAnsatz(ansatz, compartments + kind.extra_amplitudes, is_control), compartments)
