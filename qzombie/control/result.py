"""What `optimal_control` returns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

from qzombie.common.arrays import Array
from qzombie.control.constraints import Constraint
from qzombie.models.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

PLAN, CONSTANT, NOTHING = "the plan", "best constant", "doing nothing"


@dataclass(frozen=True, eq=False)
class Plan:
    """A local optimum. The attributes down to `warnings` are the keys of `qzombie control --json`.

    Every figure comes from a run of the adaptive solver, and none from the search's own mesh.

    Attributes:
        objective: The running cost plus the final cost.
        running_cost: The integral over ordinary time.
        final_cost: The cost at the end.
        ceilings: The value that each ceiling's outcome reaches, by the ceiling's text.
        t: The knots.
        controls: Each chosen parameter's values there. It is linear between them.
        bounds: Each one's low and high.
        best_constant: The same first four figures for the best constants, with their `values` and whether
            they `keep_ceilings`. If none that was found does, these are the nearest.
        doing_nothing: Likewise for the scenario as it was given; None if that has no solution. A value that
            is not one number is None.
        minimize: The running cost's expression.
        final: The final cost's.
        optima: The objective of each search that converged within the ceilings, from the lowest on.
        iterations: Of all the searches that converged.
        warnings: What a reader must know.
        scenario: The scenario with the plan as series, which any method can solve.

    Examples:
        >>> import qzombie
        >>> decay = {"initial": {"x": 1}, "parameters": {"u": 0}, "equations": {"x": "u - x"}}
        >>> decay["time"] = {"end": 1, "step": 0.1}
        >>> plan = qzombie.optimal_control(decay, {"u": (-1, 1)}, "(x^2 + u^2)/2")
        >>> print(f"{plan.objective:.6f} {plan.doing_nothing['objective']:.6f}")  # Riccati's, and (1 - e⁻²)/4
        0.192909 0.216166
    """

    objective: float
    running_cost: float
    final_cost: float
    ceilings: dict[str, float]
    t: Array
    controls: dict[str, Array]
    bounds: dict[str, tuple[float, float]]
    best_constant: dict[str, Any]
    doing_nothing: dict[str, Any] | None
    minimize: str
    final: str
    optima: list[float]
    iterations: int
    warnings: list[str]
    scenario: Scenario = field(repr=False)
    # For the figures: the constraints; and for each policy, its curves by kind and name. The kinds are
    # "time", "control" for a control variable, "family" for a total, and "ceiling" for a path constraint.
    _constraints: list[Constraint] = field(repr=False)
    _curves: dict[str, dict[tuple[str, str], Array]] = field(repr=False)

    @property
    def operator(self) -> str:
        """The fractional derivative that the plan is for."""
        return self.scenario.operator

    @property
    def order(self) -> float | dict[str, float]:
        """The order that the plan is for, or one for each compartment by name."""
        return self.scenario.order_value(self.scenario.orders[0])

    def to_dict(self) -> dict[str, Any]:
        """The attributes by name, with `operator` and `order` in the scenario's place."""
        found = {each.name: getattr(self, each.name) for each in fields(self) if each.repr}
        return found | {
            "t": self.t.tolist(),
            "controls": {name: row.tolist() for name, row in self.controls.items()},
            "optimum": "local",
            "operator": self.operator,
            "order": self.order,
        }

    def to_dataframe(self) -> DataFrame:
        """A column for each chosen parameter, indexed by the knots."""
        import pandas

        return pandas.DataFrame(self.controls, index=pandas.Index(self.t, name="t"))
