"""What a solver has finished, kept outside it so that it survives the solver's failure."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from qzombie.common.arrays import Array
from qzombie.fractional.problem import Problem
from qzombie.fractional.whole import WholeMesh
from qzombie.results.peaks import add_side, no_jump_peaks
from qzombie.results.statistics import AdaptiveEffort, HybridEffort, JacobiEffort
from qzombie.results.trail import Evaluation, Trail


class Checkpoint(Protocol):
    """Where a run keeps its progress."""

    def load(self) -> dict[str, Any] | None: ...

    def due(self) -> bool: ...

    def save(self, progress: dict[str, Any]) -> None: ...


class Record:
    """`progress` is told the share that is done. A method that can resume uses `checkpoint`.

    `callback` is told of each evaluation of a cost. `notes` become the run's warnings.
    """

    def __init__(
        self,
        problem: Problem,
        progress: Callable[[float], None] | None = None,
        checkpoint: Checkpoint | None = None,
        callback: Callable[[Evaluation], object] | None = None,
    ) -> None:
        self._rows = np.empty((len(problem.times), len(problem.names)))
        self._rows[0] = problem.initial
        self.progress, self.checkpoint, self.callback = progress, checkpoint, callback
        self.count = 1
        # Whether the references will follow. A solver may then spend a little on figures for the report.
        self.is_checked = False
        self.initial_jump: list[float] | None = None
        self._names, self.jump_peaks = problem.names, no_jump_peaks(problem.names)
        self.adaptive: AdaptiveEffort | None = None
        self.jacobi: JacobiEffort | None = None
        self.hybrid: HybridEffort | None = None
        self.trail: Trail | None = None
        # Of a solver that has a mesh of its own, from which the rows were interpolated.
        self.mesh: WholeMesh | None = None
        self.notes: list[str] = []
        # Gives a warning that the reference gives better, so it is called only where that is missing.
        self.doubt: Callable[[], str | None] | None = None
        self.dense: Callable[[Array], Array] | None = None
        # Of the adaptive solver: each step's two ends, and its states at the start and at the stages.
        self.steps: tuple[Array, Array] | None = None

    @property
    def y(self) -> Array:
        return self._rows[: self.count]

    def append(self, row: Array) -> None:
        """Add one row, for a caller that reports its own progress."""
        self._rows[self.count] = row
        self.count += 1

    def extend(self, rows: Array) -> None:
        """Add rows, and report the share of all that are there."""
        self._rows[self.count : self.count + len(rows)] = rows
        self.count += len(rows)
        if self.progress:
            self.progress((self.count - 1) / (len(self._rows) - 1))

    def rewind(self) -> None:
        """Forget the rows and notes, for a solver that starts again."""
        self.count, self.notes, self.dense, self.steps = 1, [], None, None
        self.jump_peaks = no_jump_peaks(self._names)

    def pass_jump(self, t: float, before: Array, after: Array) -> None:
        """Note the two sides of a jump, or of a corner, for the peaks."""
        for x in (before, after):
            add_side(self.jump_peaks, self._names, t, x)

    def start_from(self, x: Array) -> None:
        """Note the state after a segment's jump, apart from its events. The first is the initial jump."""
        if self.initial_jump is None:
            self.initial_jump = x.tolist()
