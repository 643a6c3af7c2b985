"""What the variational step solvers share: their tolerance, and the books that they keep over the steps."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.common.arrays import Array
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.mitigation.bias import bias
from qzombie.hybrid.scan import Scan
from qzombie.hybrid.stepwise.tolerance import can_regrow, next_peak, step_tolerance
from qzombie.models.settings import Settings
from qzombie.results.statistics import CostTrace, StepwiseEffort

MAX_TRACE = 2000


class VariationalSolver(ABC):
    """A step solver that works through a `Meter`. Arrays in its state are never changed in place.

    `ansatz` is the largest that it has used. `is_checked` is the record's.
    """

    ansatz: Ansatz
    is_checked = False

    def __init__(self, problem: Problem, settings: Settings, meter: Meter) -> None:
        self.meter, self.names = meter, problem.names
        self.tolerance = step_tolerance(problem, settings)
        self.logbook = Logbook(meter, problem.operator.order)
        self._solved = np.zeros(1), np.empty((1, 0))
        self.peak, self._can_regrow = np.zeros(len(self.names)), can_regrow(problem)
        self._keep_going, self._settings = settings.keep_going, settings
        self._trace_from = float(problem.times[1])
        self._shares = np.zeros(len(self.names))
        self._largest_cost = 0.0
        self._failed: tuple[int, float | None] = (0, None)
        self._descent: CostTrace | None = None
        self.rounds: int | None = 0
        self.evaluations: int | None = 0

    @abstractmethod
    def solve(self, equation: StepEquation, guess: Array) -> Array:
        """The root near `guess`. Raises NotConverged."""

    @abstractmethod
    def scan(self, equation: StepEquation, guess: Array) -> Scan:
        """The cost of the first round that `solve` would run."""

    @abstractmethod
    def remedy(self, equation: StepEquation) -> str:
        """What to try, besides a larger tolerance, when `equation` does not converge."""

    def noise_remedy(self) -> str:
        """Opens the list of remedies, with "Use " and any against the noise."""
        distance = None if self._settings.negative_controls() else bias(self.meter)
        if distance is None:
            return "Use more --shots, " if self.meter.shots else "Use "
        further = self._settings.chosen_mitigation.further
        return (
            f"The measurements have a bias, which repeating them does not remove: {distance:.0%} of the last "
            f"job's outcomes are not the circuit's. Use {further}, "
        )

    @property
    def measured_cost(self) -> float | None:
        """The mean over the rounds of the cost that each ended at, where circuits measure that."""
        return None

    def count_round(self, evaluations: int) -> None:
        if self.rounds is not None and self.evaluations is not None:
            self.rounds, self.evaluations = self.rounds + 1, self.evaluations + evaluations

    def is_traced(self, equation: StepEquation) -> bool:
        """The report shows the evaluations of the first output step."""
        return not self._descent and equation.times[-1] >= self._trace_from

    def keep_trace(self, equation: StepEquation, costs: Array) -> CostTrace:
        """`costs` has a row for each evaluation."""
        self._descent = {"t": float(equation.times[-1]), "cost": rounded(costs[:MAX_TRACE])}
        return self._descent

    def angles_at(self, t: float) -> Array:
        """Those that the latest equation's step at `t` ended with."""
        times, angles = self._solved
        return angles[min(int(np.abs(times - t).argmin()), len(angles) - 1)]

    def conclude(
        self, equation: StepEquation, x: Array, angles: Array, relative: Array, converged: bool
    ) -> None:
        """Book a state whose residuals are `relative` to its size, or refuse it by NotConverged.

        `angles` has a row for each step, or one for them all.
        """
        if not converged:
            if len(x) > 1 or not self._keep_going:
                worst = self.names[int(relative.max(axis=0).argmax())]
                raise NotConverged(
                    f"the residual of {worst} stays at {relative.max():.2g} of its size, above the tolerance "
                    f"of {self.tolerance:g}. {self.remedy(equation)} or a larger --tol."
                )
            count, first = self._failed
            self._failed = (count + 1, float(equation.times[0]) if first is None else first)
        self._solved = equation.times, angles
        shares = np.square(relative)
        self._shares = self._shares + shares.sum(axis=0)
        self._largest_cost = max(self._largest_cost, float(shares.sum(axis=1).max()))
        self.note_sizes(x)

    def note_sizes(self, x: Array) -> None:
        self.peak = next_peak(self.peak, x, self._can_regrow)

    def effort(self, halved_blocks: int) -> StepwiseEffort:
        shares = self._shares / (self._shares.sum() or 1.0)
        return StepwiseEffort(
            halved_blocks=halved_blocks,
            failed_steps=self._failed[0],
            first_failed_step=self._failed[1],
            residual_cost=self._largest_cost,
            cost_shares=dict(zip(self.names, shares.tolist(), strict=True)),
            descent=self._descent,
            measured_cost=self.measured_cost,
        )

    def state(self) -> dict[str, Any]:
        """All that later steps depend on, as a checkpoint stores it."""
        return {
            **self.meter.state(),
            "peak": self.peak,
            "shares": self._shares,
            "largest_cost": self._largest_cost,
            "failed": self._failed,
            "descent": self._descent,
            "rounds": (self.rounds, self.evaluations),
            "logbook": self.logbook.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.meter.restore(state)
        self.peak, self._shares = np.array(state["peak"]), np.array(state["shares"])
        self._largest_cost, self._descent = state["largest_cost"], state["descent"]
        self._failed = tuple(state["failed"])
        # A checkpoint of release 0.1 has no such counts, so the run's totals are unknown.
        self.rounds, self.evaluations = state.get("rounds", (None, None))
        self.logbook.restore(state.get("logbook"))


def rounded(values: Array) -> Any:
    """As nested lists of three digits, which keeps run.json small."""
    bounded = np.minimum(np.nan_to_num(values), 1e300)
    return np.vectorize(lambda value: float(f"{value:.3g}"), otypes=[float])(bounded).tolist()
