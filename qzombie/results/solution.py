"""What a solver returns."""

from __future__ import annotations

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, unknown
from qzombie.results.families import layout_of, layouts, total_of, totals
from qzombie.results.orders import Order, order_label
from qzombie.results.peaks import Peak, peak_of
from qzombie.results.statistics import Statistics
from qzombie.results.trail import Trail

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from qiskit import QuantumCircuit


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One run at one order.

    `solution["S"]` is one compartment against time. With strata it is the family's total, and
    `solution["S[child]"]` is one member. After an `adaptive` run, `solution(t)` is the state at any time. In
    Jupyter a solution shows a summary.

    Attributes:
        t: The output times, from 0.
        y: A row for each time, and a column for each compartment.
        names: The compartments, in the order of the columns.
        order: The fractional order, or one for each compartment.
        stats: The run's entry in run.json: its status, errors, warnings and effort.
        references: The classical values that it was checked against, by method.
        derived: The parameters among the scenario's `[output] columns`, such as an SBML species that a rule
            sets. `solution["N"]` and `to_dataframe` give these too.

    Examples:
        >>> import qzombie
        >>> solution = qzombie.solve("zqr-no-humans", method="adaptive", end=100)
        >>> solution.names, solution.status
        (('Z', 'Q', 'R'), 'converged')
        >>> print(f"{solution['Q'][-1]:.4f}")  # 70·exp(-0.91)
        28.1767
    """

    t: Array
    y: Array
    names: tuple[str, ...]
    order: Order
    stats: dict[str, Any]
    references: dict[str, Array] = field(default_factory=dict)
    _dense: Callable[[Array], Array] | None = None
    trail: Trail | None = None
    derived: dict[str, Array] = field(default_factory=dict)
    _jump_peaks: Array | None = None

    @cached_property
    def statistics(self) -> Statistics:
        """`stats` with types, for the package's own use."""
        return Statistics.from_dict(self.stats)

    @property
    def status(self) -> str:
        """`"converged"`, or what went wrong."""
        return str(self.stats["status"])

    @property
    def circuit(self) -> QuantumCircuit | None:
        """After `vqa`: the ansatz with its parameters, on the largest register used. Otherwise None."""
        return None if self.trail is None else self.trail.circuit

    @property
    def angles(self) -> Array | None:
        """After `vqa`: for each time, the angles that its last round ended with. Otherwise None.

        The row of t = 0 has those that the run began with. Under `overlaps` the angles prepare the last
        correction, not the state, and the row of a block that fitted a smaller register ends in NaN. Under
        `trajectory` there is one row, which holds the whole solution.
        """
        return None if self.trail is None else self.trail.angles

    @property
    def scales(self) -> Array | None:
        """After the `trajectory` cost: each compartment's s in x = o + s·√(2^n·p). Otherwise None."""
        return self._by_compartment("scales")

    @property
    def offsets(self) -> Array | None:
        """After the `trajectory` cost: each compartment's o in that formula. Otherwise None."""
        return self._by_compartment("offsets")

    def _by_compartment(self, key: str) -> Array | None:
        return np.array(list(self.stats[key].values()), dtype=float) if key in self.stats else None

    @property
    def readout(self) -> DataFrame | None:
        """After the `trajectory` cost: the decoded readout, indexed by the mesh's times. Otherwise None.

        `y` is interpolated from it. Its row of t = 0 is the state after any initial jump.
        """
        if self.trail is None or self.trail.readout is None:
            return None
        import pandas

        times, values, _ = self.trail.readout
        return pandas.DataFrame(values, index=pandas.Index(times, name="t"), columns=list(self.names))

    @property
    def standard_errors(self) -> Array | None:
        """After the `trajectory` cost with shots: one for each entry of `y`. Otherwise None.

        They measure shot noise, and not the bias of a device, an ansatz or the mesh.
        """
        return self.trail.readout.standard_errors if self.trail and self.trail.readout else None

    @property
    def history(self) -> DataFrame | None:
        """After `vqa`: the evaluations, thinned evenly to at most 10,000 rows. Otherwise None.

        The columns are `evaluation`, `t`, `round`, `cost`, `shots` and `total_shots`, as in an `Evaluation`.
        """
        return None if self.trail is None else self.trail.history_frame()

    def __getitem__(self, name: str) -> Array:
        """One compartment against time, or the total of a family."""
        derived = tuple(self.derived)
        if name in derived:
            return self.derived[name]
        if "[" not in str(name) and name not in tuple(layouts(self.names)):
            raise unknown("compartment", name, (*layouts(self.names), *derived))
        return total_of(self.names, self.y, name)

    def _peak(self, name: str) -> Peak:
        """Of a compartment or a family's total: over the rows, and both sides of each jump."""
        return peak_of(name, self.names, self.t, self[name], self._jump_peaks)

    def family(self, name: str) -> Array:
        """A family's members as one array.

        Args:
            name: The family, such as `"Z"` for `Z[x,y]`.

        Returns:
            An axis for time, and one for each subscript, in the order of its labels and counted from 0.

        Raises:
            InputError: There is no such family.

        Examples:
            >>> import qzombie
            >>> solution = qzombie.solve("seir-ages", end=10, step=1)
            >>> solution.family("I").shape, solution.family("I")[0]
            ((11, 3), array([ 0., 10.,  0.]))
        """
        return self.y[:, layout_of(self.names, name).columns]

    def __call__(self, t: ArrayLike) -> Array:
        """The state at any time, or times, within an `adaptive` run."""
        if self._dense is None:
            raise InputError('only method="adaptive" gives values between the output times.')
        times = np.asarray(t, dtype=float)
        if not np.all((times >= 0) & (times <= self.t[-1])):
            raise InputError(f"t must lie between 0 and {self.t[-1]:g}, where the solution is known.")
        return self._dense(times.ravel()).reshape(*times.shape, len(self.names))

    def to_dataframe(self) -> DataFrame:
        """A column for each compartment, indexed by time."""
        import pandas

        table, names = np.column_stack((self.y, *self.derived.values())), [*self.names, *self.derived]
        return pandas.DataFrame(table, index=pandas.Index(self.t, name="t"), columns=names)

    def plot(self, family: str | None = None) -> Figure:
        """Each compartment or family's total against time, over the classical reference if there is one.

        Args:
            family: Draw this one's strata instead: as maps if two of its axes are numbered, and otherwise as
                lines for few and a heat map for many.
        """
        from qzombie.results.breakdowns import breakdowns
        from qzombie.results.compartments import compartments_figure
        from qzombie.results.maps import maps_figure
        from qzombie.results.strata import strata_figure

        if family is None:
            return compartments_figure([self], shown=True)
        parts = breakdowns(self, family)
        if not parts:
            raise InputError(f"{family} is not divided into strata. Call plot() without a name.")
        return maps_figure(parts[:1], shown=True) if parts[0].is_map else strata_figure(parts, shown=True)

    def _summary(self) -> dict[str, str]:
        rows = {"order": order_label(self.order), "t": f"0 to {self.t[-1]:g}, {len(self.t)} rows"}
        for key, value in self.stats.items():
            if key != "order" and isinstance(value, str | int | float):
                rows[key] = f"{value:.3g}" if isinstance(value, float) else str(value)
        final = zip(list(layouts(self.names))[:8], totals(self.names, self.y[-1]), strict=False)
        return rows | {"final": ", ".join(f"{name} = {value:.6g}" for name, value in final)}

    def __repr__(self) -> str:
        return "Solution(" + "; ".join(f"{key}: {value}" for key, value in self._summary().items()) + ")"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(key.replace('_', ' '))}</th><td>{html.escape(value)}</td></tr>"
            for key, value in self._summary().items()
        )
        return f"<table><caption>qzombie solution</caption>{rows}</table>"
