"""What a solver returns, and how two results are compared."""

from __future__ import annotations

import html
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, unknown

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

CONVERGED = "converged"

# One order for all compartments, or one each.
Order: TypeAlias = float | tuple[float, ...]


def order_label(order: Order) -> str:
    """`0.9`, or `0.9/0.8/1` for an order per compartment."""
    orders = order if isinstance(order, tuple) else (order,)
    return "/".join(repr(value).removesuffix(".0") for value in orders)


def error_curve(y: Array, reference: Array) -> Array:
    """At each output time t > 0, the largest difference as a share of that compartment's own peak."""
    count = min(len(y), len(reference))
    peak = np.abs(reference[1:]).max(axis=0, initial=0.0)
    # A compartment that stays at zero has no peak: its difference counts as it is.
    return (np.abs(y[1:count] - reference[1:count]) / np.where(peak > 0, peak, 1.0)).max(axis=1)


def error(y: Array, reference: Array) -> float:
    """The largest value of `error_curve`."""
    return float(error_curve(y, reference).max(initial=0.0))


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """One run at one order.

    `y` has a row for each time in `t` and a column for each compartment in `names`. `stats` is the run's
    entry in run.json. `references` holds the classical values it was checked against, by method.
    """

    t: Array
    y: Array
    names: tuple[str, ...]
    order: Order
    stats: dict[str, Any]
    references: dict[str, Array] = field(default_factory=dict)
    _dense: Callable[[Array], Array] | None = None

    @property
    def status(self) -> str:
        """`"converged"`, or what went wrong."""
        return str(self.stats["status"])

    def __getitem__(self, name: str) -> Array:
        """One compartment against time."""
        if name not in self.names:
            raise unknown("compartment", name, self.names)
        return self.y[:, self.names.index(name)]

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

        return pandas.DataFrame(self.y, index=pandas.Index(self.t, name="t"), columns=list(self.names))

    def plot(self) -> Figure:
        """Each compartment against time, over the classical reference if there is one."""
        from qzombie.results.plotting import compartments_figure

        return compartments_figure([self], shown=True)

    def _summary(self) -> dict[str, str]:
        rows = {"order": order_label(self.order), "t": f"0 to {self.t[-1]:g}, {len(self.t)} rows"}
        for key, value in self.stats.items():
            if key != "order" and isinstance(value, str | int | float):
                rows[key] = f"{value:.3g}" if isinstance(value, float) else str(value)
        final = zip(self.names[:8], self.y[-1], strict=False)
        return rows | {"final": ", ".join(f"{name} = {value:.6g}" for name, value in final)}

    def __repr__(self) -> str:
        return "Solution(" + "; ".join(f"{key}: {value}" for key, value in self._summary().items()) + ")"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{html.escape(key.replace('_', ' '))}</th><td>{html.escape(value)}</td></tr>"
            for key, value in self._summary().items()
        )
        return f"<table><caption>qzombie solution</caption>{rows}</table>"
