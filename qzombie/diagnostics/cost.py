"""The cost of one time step, as a function of the angles."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qzombie.backends.protocol import review
from qzombie.classical.newton import Newton
from qzombie.common import values
from qzombie.common.arrays import Array, all_finite
from qzombie.common.errors import InputError, located, shown
from qzombie.fractional.problem import Problem
from qzombie.fractional.segments import SAME_TIME
from qzombie.hybrid.assembly import open_meter
from qzombie.models.scenario import Scenario
from qzombie.parts.methods import METHODS
from qzombie.solving.running import admitted_problem
from qzombie.solving.solve import Source, require_one_order, with_flags

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

_NEWTON_TOLERANCE = 1e-12


class StepCost:
    """The cost that a step's first round minimizes. Call it with angles, as often as you like.

    One row of angles gives a number, and several give an array from one job. It is the cost that a
    `callback` gets. Under `amplitudes`, the classical scale stays at 1. Under `trajectory` it is the loss
    over the span up to `t`, with the scales and the weights held as they are at the start.

    Attributes:
        t: The time that the step ends at. A block begins with that step.
        circuit: The ansatz. The angles follow its parameters.
        start: The angles that a run's first search starts from.

    Examples:
        >>> from qzombie.diagnostics import step_cost
        >>> cost = step_cost("sizr", t=1, order=0.9, cost="overlaps", backend="native")
        >>> cost(cost.search()) < 0.02 < cost(cost.start)
        True
    """

    def __init__(self, scenario: Scenario, t: float | None) -> None:
        settings = scenario.settings
        formulate = settings.chosen_method.formulate
        if formulate is None:
            raise InputError(f"method {settings.method} has no cost to scan. Use --method {METHODS.default}.")
        problem = admitted_problem(scenario, scenario.orders[0])
        formulation = formulate(problem, settings)
        with located("t"):
            self.t = _output_time(problem, formulation.scanned_time if t is None else t)
        self.pinned = formulation.pinned
        self._meter, _ = open_meter(problem, settings, formulation)
        self.warnings = [*formulation.notes, *review(self._meter.backend, formulation.circuit_set).warnings]
        self.description = formulation.description.scanned_cost
        newton = Newton(_NEWTON_TOLERANCE, problem.initial)
        with np.errstate(all="ignore"):
            self._scan, self._minimize = formulation.first_search(self._meter, self.t, newton)
        self.ansatz = self._scan.ansatz
        self.circuit: QuantumCircuit = self.ansatz.circuit.copy()
        self.start: Array = self._scan.start.copy()

    @property
    def shots(self) -> int:
        """All that were taken so far."""
        return self._meter.total_shots

    def __call__(self, angles: ArrayLike) -> Any:
        """The cost at one row of angles, or at each of several."""
        rows = self.checked(angles)
        return self._scan.at(rows) if np.ndim(angles) == 2 else float(self._scan.at(rows)[0])

    def gradient(self, angles: ArrayLike) -> Array:
        """At one row of angles, or at each of several, by the parameter-shift rule."""
        return np.reshape([self._scan.gradient(row) for row in self.checked(angles)], np.shape(angles))

    def search(self) -> Array:
        """The angles with the lowest cost that the scenario's optimizer finds in one round."""
        with np.errstate(all="ignore"):
            return self._minimize()

    def checked(self, angles: ArrayLike) -> Array:
        try:
            rows = np.array(angles, dtype=float, ndmin=2)
        except (TypeError, ValueError):
            rows = np.empty(0)
        if rows.shape[1:] != self.start.shape or not (rows.size and all_finite(rows)):
            raise InputError(
                f"angles: {shown(angles)} does not fit. Give rows of {len(self.start)} finite numbers."
            )
        return rows


def step_cost(scenario: Source, t: float | None = None, **flags: Any) -> StepCost:
    """The cost of a chosen step, with no search to end a scan of it.

    Newton's method solves the steps before it, so this poses the step and solves nothing.

    Args:
        scenario: A `Scenario`, or anything that `load` takes. Its first order is used.
        t: An output time. By default the first after 0, or the last for a run with `from_`.
        **flags: The model and solver keywords of `solve`, such as `cost`, `ansatz`, `backend` and `shots`.

    Returns:
        A function of the angles, measured on the backend.

    Raises:
        InputError: `t` is no output time, its cost is flat, or the parts do not fit together.
        SolverError: An earlier step has no solution, or the backend failed.

    Examples:
        >>> import numpy as np
        >>> from qzombie.diagnostics import step_cost
        >>> cost = step_cost("sizr", order=0.9, cost="overlaps", ansatz="tree", backend="native")
        >>> cost(np.zeros((5, 3))).shape, cost.gradient([0.1, 0.2, 0.3]).shape
        ((5,), (3,))
    """
    cost = StepCost(at_one_order(scenario, flags), t)
    for text in cost.warnings:
        warnings.warn(text, stacklevel=2)
    return cost


def at_one_order(scenario: Source, flags: dict[str, Any]) -> Scenario:
    changed = with_flags(scenario, flags)
    require_one_order(changed, flags.get("order"))
    return changed


def _output_time(problem: Problem, t: object) -> float:
    times = problem.times[1:]
    wanted = times[0] if t is None else values.number(t)
    nearest = float(times[np.abs(times - wanted).argmin()])
    if abs(nearest - wanted) > SAME_TIME * problem.step:
        raise InputError(f"no step ends at {wanted:g}. Give an output time after 0, such as {nearest:g}.")
    return nearest
