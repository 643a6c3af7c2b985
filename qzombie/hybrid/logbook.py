"""A run's evaluations: each is passed to the callback, and an evenly spaced part is kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qzombie.common.arrays import Array
from qzombie.hybrid.meter import Meter
from qzombie.results.trail import HISTORY_COLUMNS, Evaluation

MAX_HISTORY = 10_000

# (points × steps × angles, their costs, the evaluations that each stands for)
Log = Callable[[Array, Array, int], None]


class Logbook:
    """Whenever the history is full, every second row is dropped, and half as many are kept from then on."""

    def __init__(self, meter: Meter, order: float) -> None:
        self._meter, self._order = meter, order
        self.callback: Callable[[Evaluation], object] | None = None
        self.first_angles: Any = None
        self._rows = np.empty((MAX_HISTORY, len(HISTORY_COLUMNS)))
        self._t = 0.0
        self._last: Any = None
        self._kept = self._entries = self._number = self._round = self._shots = 0
        self._stride = 1

    @property
    def evaluations(self) -> int:
        return self._number

    def open_round(self, t: float) -> None:
        self._t, self._round = float(t), self._round + 1

    def add(self, points: Array, costs: Array, each: int) -> None:
        """The points were measured together, so they share the shots that were taken since the last."""
        if self.first_angles is None:
            self.first_angles = points[0, 0].copy()
        total = self._meter.total_shots
        share = (total - self._shots) // len(costs)
        for index, cost in enumerate(costs.tolist()):
            reached = total - share * (len(costs) - 1 - index)
            shots, self._shots = reached - self._shots, reached
            self._number += each
            self._keep((self._number, self._t, self._round, cost, shots, reached))
            if self.callback:
                angles = np.array(points[index, 0] if points.shape[1] == 1 else points[index])
                self.callback(
                    Evaluation(self._number, self._t, self._round, angles, cost, shots, reached, self._order)
                )

    def _keep(self, row: Any) -> None:
        self._last = row
        if not self._entries % self._stride:
            self._rows[self._kept] = row
            self._kept += 1
            if self._kept == MAX_HISTORY:
                # Into a new array, since an earlier `state` may still hold this one.
                self._fill(self._rows[::2])
                self._stride *= 2
        self._entries += 1

    def _fill(self, rows: Array) -> None:
        self._rows, self._kept = np.empty_like(self._rows), len(rows)
        self._rows[: len(rows)] = rows

    def history(self) -> Array:
        """It ends with the last evaluation."""
        rows = self._rows[: self._kept]
        is_complete = self._last is None or rows[-1, 0] == self._last[0]
        return rows.copy() if is_complete else np.vstack((rows, self._last))

    def state(self) -> dict[str, Any]:
        counts = (self._entries, self._number, self._round, self._shots, self._stride)
        return {
            "rows": self._rows[: self._kept],
            "last": self._last,
            "counts": counts,
            "first": self.first_angles,
        }

    def restore(self, state: dict[str, Any] | None) -> None:
        """A checkpoint of release 0.1 has no history, which then begins here."""
        if state is None:
            self._shots, self.first_angles = self._meter.total_shots, ()
            return
        self._entries, self._number, self._round, self._shots, self._stride = state["counts"]
        self._fill(np.array(state["rows"], dtype=float).reshape(-1, len(HISTORY_COLUMNS)))
        # JSON holds an infinite cost as null.
        self._last = state["last"] and np.array(state["last"], dtype=float)
        self.first_angles = state["first"]
