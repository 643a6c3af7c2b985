"""What a formulation of the hybrid algorithm provides.

A formulation says what the circuit's state encodes, which cost is minimized, and how a solution is read from
the measurements. Nothing here assumes time steps. The report, the estimate of processor time, the diagnostics
and the checkpoints know a formulation through these classes alone.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.common.arrays import Array
from qzombie.fractional.equation import StepSolver
from qzombie.fractional.record import Record
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.scan import Scan
from qzombie.results.statistics import StepwiseEffort, TrajectoryEffort
from qzombie.results.trail import Readout

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class Description(NamedTuple):
    """A formulation in its own words, for reports."""

    # Sentences that follow "The circuits" and "The classical side".
    circuit_work: str
    classical_work: str
    # The cost that `Formulation.first_search` poses, to open a caption.
    scanned_cost: str
    # Closes the caption of the figure of the cost's descent.
    descent_note: str = ""
    # What to do about an estimate of processor time that is too high.
    cheaper: str = (
        "experiments/hardware.toml spends far less, with --cost amplitudes, --block auto and a larger --tol."
    )


class FirstSearch(NamedTuple):
    """A search, posed and not yet run. `minimize()` runs it, and gives the best angles that it measured."""

    scan: Scan
    minimize: Callable[[], Array]


class OneEvaluation(NamedTuple):
    """The cost at one set of angles, at the largest: each circuit of the set, on so many `registers`.

    `size` holds the setting that decides it, as the formulation took that.
    """

    circuit_set: CircuitSet
    registers: int
    size: dict[str, int]


class Formulation(ABC):
    """A cost with its ansatz and optimizer, checked against one problem. It has measured nothing yet."""

    ansatz: QuantumCircuit
    # Holds the deepest circuit that a run measures, and every kind of gate.
    circuit_set: CircuitSet
    description: Description
    # The most time steps that share a job, where the formulation takes steps.
    block = 1
    # Warnings about the chosen parts.
    notes: tuple[str, ...] = ()
    # What the user would want to know before a long run, and not after it.
    advice: tuple[str, ...] = ()
    # The defaults that it took from the backend, as settings that keep them on another.
    pinned: Mapping[str, Any] = MappingProxyType({})
    # The output time that the diagnostics scan by default, if not the first.
    scanned_time: float | None = None

    @abstractmethod
    def start(self, meter: Meter, record: Record, block: int) -> VariationalRun:
        """A run that will fill `record`. A device's price may have made `block` smaller than `self.block`."""

    @abstractmethod
    def first_search(self, meter: Meter, t: float, classical: StepSolver) -> FirstSearch:
        """The first search that bears on the output time `t`, for the diagnostics.

        `classical` may solve the steps before `t`, since nothing here becomes a result.
        """

    def evaluation(self) -> OneEvaluation:
        """For the table of resources."""
        return OneEvaluation(self.circuit_set, 1, {})

    def describe_job(self, shots: int, block: int) -> str:
        """The size of a job, for the estimate of processor time."""
        return f"{shots} shots a circuit"


class VariationalRun(ABC):
    """One run of a formulation. It advances in parts, between which it can be saved and resumed."""

    logbook: Logbook

    @property
    @abstractmethod
    def ansatz(self) -> Ansatz:
        """The largest that it has used."""

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def advance(self) -> None:
        """Do the next part, such as a block of steps. Raises SolverError."""

    @abstractmethod
    def snapshot(self) -> Callable[[], dict[str, Any]]:
        """A function that gives the run's state as of this call, however far it has advanced since.

        A snapshot is taken after every part and few are saved, so the costly work belongs in that function.
        The state holds the meter's and the logbook's, under "meter" and "logbook": a run's folder knows its
        checkpoints by those keys, or by the ones of `stepwise`.
        """

    @abstractmethod
    def restore(self, state: dict[str, Any]) -> None:
        """Take up a snapshot's state, as JSON gives it back."""

    @abstractmethod
    def angles(self) -> Array:
        """For the `Trail`: a row for each output time so far, or one for the whole run."""

    @abstractmethod
    def searches(self) -> tuple[int | None, int | None]:
        """How many searches it has run, and how many evaluations they took. None where that is not known."""

    def stepwise_effort(self) -> StepwiseEffort | None:
        return None

    def trajectory_effort(self) -> TrajectoryEffort | None:
        return None

    def readout(self) -> Readout | None:
        """Where the result is one measurement, on a mesh of its own."""
        return None

    def require_converged(self) -> None:  # noqa: B027
        """Raise SolverError for a run that has finished, and whose result is kept, but that has failed."""
