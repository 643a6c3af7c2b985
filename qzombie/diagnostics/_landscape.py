"""A step's cost over a plane of two angles, beside a control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown
from qzombie.diagnostics.cost import StepCost, at_one_order, step_cost
from qzombie.models.scenario import Scenario
from qzombie.parts.backends import NEGATIVE_CONTROL_BACKEND
from qzombie.solving.solve import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

MAX_POINTS = 201


@dataclass(frozen=True, eq=False)
class Landscape:
    """A step's cost while two angles turn and the others stay.

    Attributes:
        t: The time of the step.
        names: The two parameters.
        x: The first one's values.
        y: The second one's.
        cost: A row for each of `y`, and a column for each of `x`.
        control: The same from the `dice` backend, which has no working circuit.
        centre: All the angles, at the middle of the plane.
        shots: The shots that it took, without the control's.

    Examples:
        >>> from qzombie.diagnostics import landscape
        >>> found = landscape("sizr", order=0.9, cost="overlaps", backend="native", points=5)
        >>> found.names, list(found.to_dataframe())
        (('theta[0]', 'theta[2]'), ['x', 'y', 'cost', 'control'])
    """

    t: float
    names: tuple[str, str]
    x: Array
    y: Array
    cost: Array
    control: Array
    centre: Array
    shots: int

    def to_dataframe(self) -> DataFrame:
        """A row for each point."""
        import pandas

        x, y = np.meshgrid(self.x, self.y)
        columns = {"x": x, "y": y, "cost": self.cost, "control": self.control}
        return pandas.DataFrame({name: column.ravel() for name, column in columns.items()})

    def plot(self) -> Figure:
        """The cost and its control, on one colour scale."""
        from qzombie.diagnostics.figures import landscape_figure

        return landscape_figure(self, shown=True)


def landscape(
    scenario: Source,
    t: float | None = None,
    *,
    axes: Sequence[int] | None = None,
    points: int = 25,
    span: float = np.pi,
    around: ArrayLike | None = None,
    **flags: Any,
) -> Landscape:
    """A step's cost over a grid of two angles, measured on the backend.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        t: As for `step_cost`.
        axes: The two angles, by their place among the circuit's parameters. By default, the first two that
            change the cost.
        points: The grid's size along each.
        span: How far each turns to either side.
        around: All the angles at the centre. By default, where one search of the optimizer ends.
        **flags: The model and solver keywords of `solve`.

    Returns:
        The grid's costs, and the control's.

    Raises:
        InputError: An argument is out of range, or as for `step_cost`.
        SolverError: As for `step_cost`.

    Examples:
        >>> from qzombie.diagnostics import landscape
        >>> found = landscape("sizr", t=1, order=0.9, cost="overlaps", backend="native", axes=(0, 4))
        >>> found.cost.shape, bool(found.cost[12, 12] < 0.02 < found.cost.mean())
        ((25, 25), True)
    """
    scenario = at_one_order(scenario, flags)
    return scan_plane(scenario, step_cost(scenario, t), axes, points, span, around)


def scan_plane(
    scenario: Scenario,
    cost: StepCost,
    axes: Sequence[int] | None,
    points: int,
    span: float = np.pi,
    around: ArrayLike | None = None,
) -> Landscape:
    with located("points"):
        points = values.whole(points, 2, MAX_POINTS)
    with located("span"):
        turns = np.linspace(-1, 1, points) * values.positive(span)
    scenario = scenario.replace(**cost.pinned)
    with located("axes"):
        ideal = scenario.replace(backend="native", shots=None, mitigation=None)
        across, up = _telling_axes(StepCost(ideal, cost.t)) if axes is None else _axes(axes, len(cost.start))
    centre = cost.search() if around is None else cost.checked(around)[0]
    x, y = centre[across] + turns, centre[up] + turns
    grid = np.tile(centre, (points, points, 1))
    grid[:, :, across], grid[:, :, up] = x, y[:, None]
    control = StepCost(scenario.replace(backend=NEGATIVE_CONTROL_BACKEND, mitigation=None), cost.t)
    measured, by_chance = (
        each(grid.reshape(points**2, -1)).reshape(points, points) for each in (cost, control)
    )
    names = cost.circuit.parameters[across].name, cost.circuit.parameters[up].name
    return Landscape(cost.t, names, x, y, measured, by_chance, centre, cost.shots)


def _axes(given: Any, count: int) -> tuple[int, int]:
    places = [values.whole(each, 0, count - 1) for each in np.atleast_1d(given).tolist()]
    if len(places) != 2 or places[0] == places[1]:
        raise InputError(f"{shown(given)} does not name two angles. Give two numbers, such as 0 and 1.")
    return places[0], places[1]


def _telling_axes(cost: StepCost) -> tuple[int, int]:
    """The first two on different qubits, if there are such, since two turns of one qubit often add up."""
    angles = np.random.default_rng(0).uniform(-np.pi, np.pi, len(cost.start))
    derivatives = np.abs(cost.gradient(angles))
    telling = np.flatnonzero(derivatives > 1e-6 * derivatives.max()).tolist()
    if len(telling) < 2:
        raise InputError("fewer than two angles change the cost. Use a larger ansatz.")
    qubits = {
        parameter: gate.qubits
        for gate in cost.circuit.data
        for angle in gate.params
        for parameter in getattr(angle, "parameters", ())
    }
    first, *rest = telling
    apart = (k for k in rest if qubits[cost.circuit.parameters[k]] != qubits[cost.circuit.parameters[first]])
    return first, next(apart, rest[0])
