"""Whether an error too small for an adaptive solver to see can grow until it matters.

Below its floor a compartment is held to an absolute error only. That is harmless while the rates damp it.
Where they amplify it, as after a lockdown, the solver's own values prove nothing: they may be 0 or negative.
So the amplification is taken from the Jacobian of those compartments.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qzombie.classical.radau import NODES, STAGES
from qzombie.common.arrays import Array, Indices, Mask
from qzombie.fractional.growth import growth_rates
from qzombie.fractional.operators import Operator
from qzombie.fractional.record import Record
from qzombie.models.rates import Rates

# At first, a compartment's floor is this share of its peak.
USUAL_DEPTH = 1e-6
# The least floor of any compartment: at first, and where troughs are followed as far as doubles go.
USUAL_SMALLEST, DEEP_SMALLEST = 3e-143, 1e-290

# Amplifications, as natural logarithms.
_NEGLIGIBLE, _WORTH_RESOLVING, _UNSETTLING, _RUINOUS = 0.1, 2.0, 3.0, 7.0
# A compartment rests if it moves by fewer tolerances than this in a step.
_RESTING_TOLERANCES = 10
_MIDDLE = STAGES // 2
_MOST_EIGENVALUES = 24


class TroughMatters(Exception):
    """The usual floors are too high for this model."""


def deep_if_needed(solve: Callable[[bool], None], record: Record) -> None:
    """Following every decay to underflow takes hundreds of steps, so `solve(is_deep)` first tries without."""
    try:
        solve(False)
    except TroughMatters:
        record.rewind()
        solve(True)


class Steps(NamedTuple):
    """Accepted steps: `spans` holds their ends, and `values` the start and the stages."""

    rates: Rates
    spans: Array
    values: Array

    @property
    def lengths(self) -> Array:
        return self.spans[:, 1] - self.spans[:, 0]

    def slopes(self, rows: Indices) -> Array:
        times = self.spans[rows, 0] + NODES[_MIDDLE] * self.lengths[rows]
        found = self.rates.slopes(times, self.values[rows, 1 + _MIDDLE])
        return np.nan_to_num(found, copy=False, posinf=0.0, neginf=0.0)


class Trouble(NamedTuple):
    step: int
    compartment: int


class _Gain:
    """The logarithm of the factor by which an error in some compartments has grown since it was made.

    Among many compartments it is an upper bound if it `is_cautious`, and else their own growth alone.
    """

    def __init__(self, operators: set[Operator], is_cautious: bool) -> None:
        self._operators, self._is_cautious, self._value = operators, is_cautious, 0.0

    def after(self, steps: Steps, among: Mask) -> Array:
        """At the end of each step. `among` marks the compartments, step by step."""
        rows, changes = np.flatnonzero(among.any(axis=1)), np.zeros(len(among))
        if not rows.size:
            return changes + self._value
        kept, lengths = among[rows], steps.lengths[rows]
        pattern, members = steps.rates.structure.slopes, np.flatnonzero(kept.any(axis=0))
        slopes = steps.slopes(rows) * (kept[:, pattern.rows] & kept[:, pattern.columns])
        diagonal, sums = slopes[:, pattern.diagonal], pattern.column_sums(np.abs(slopes))
        gershgorin = np.where(kept, sums + 2 * np.minimum(diagonal, 0), -np.inf).max(axis=1, keepdims=True)
        changes[rows] = lengths * self._fastest(gershgorin)
        if len(members) > _MOST_EIGENVALUES:
            if not self._is_cautious:
                changes[rows] = lengths * self._fastest(
                    np.where(kept, diagonal, -np.inf).max(axis=1, keepdims=True)
                )
        elif np.maximum(changes, 0).sum() > _NEGLIGIBLE:
            # The other compartments get a decay faster than any of these, so that they never count.
            slopes[:, pattern.diagonal] -= ~kept * sums.max(axis=1, keepdims=True)
            changes[rows] = lengths * self._fastest(np.linalg.eigvals(pattern.block(slopes, members)))
        totals = self._value + np.cumsum(changes)
        gains = totals - np.minimum.accumulate(np.minimum(totals, 0))
        self._value = float(gains[-1])
        return gains

    def _fastest(self, eigenvalues: NDArray[Any]) -> Array:
        values = eigenvalues.astype(complex)
        return np.max([growth_rates(values, each).max(axis=1) for each in self._operators], axis=0)


class TroughWatch:
    """Sees the steps of one run, in order."""

    def __init__(self, operators: tuple[Operator, ...], initial: Array, tol: float) -> None:
        self._tol, self._peak, distinct = tol, np.abs(initial), set(operators)
        self._sunk_gain, self._resting_gain = _Gain(distinct, True), _Gain(distinct, False)
        self._began_filled = initial != 0
        self._has_sunk, self._has_moved = np.zeros((2, len(initial)), dtype=bool)

    def _sizes(self, steps: Steps) -> tuple[Array, Array]:
        """Each compartment's size in each step, and its peak by then."""
        sizes = np.abs(steps.values).max(axis=1)
        peaks = np.maximum(np.maximum.accumulate(sizes), self._peak)
        self._peak = peaks[-1]
        return sizes, peaks

    def _ever(self, sunk: Mask) -> Mask:
        ever = np.logical_or.accumulate(sunk) | self._has_sunk
        self._has_sunk = ever[-1]
        return ever

    def needs_depth(self, steps: Steps) -> bool:
        """Whether what lies below the usual floors has come back, can grow, or drives something else."""
        sizes, peaks = self._sizes(steps)
        floors = USUAL_DEPTH * peaks
        sunk = sizes < floors
        unresolved = sunk | ((sizes < USUAL_SMALLEST) & (peaks > 0))
        if not (unresolved.any() or self._has_sunk.any()):
            return False
        if (self._ever(sunk) & (sizes > 10 * floors)).any():
            return True
        rows = np.flatnonzero(sunk.any(axis=1))
        pattern, slopes = steps.rates.structure.slopes, np.abs(steps.slopes(rows))
        pushes = pattern.row_sums(slopes * (sunk * floors)[rows][:, pattern.columns])
        duration = 1 / (1 / steps.lengths[rows, None] + slopes[:, pattern.diagonal])
        if (~sunk[rows] & (sizes[rows] > 0) & (pushes * duration > 100 * sizes[rows])).any():
            return True
        return bool(self._sunk_gain.after(steps, unresolved).max() > _WORTH_RESOLVING)

    def lost(self, steps: Steps, floor: Array) -> Trouble | None:
        """Where an error that was made below `floor` first outgrows its compartment."""
        sizes, peaks = self._sizes(steps)
        # The cells far ahead of a wave are that low too, but they are being filled, and have not fallen.
        below = self._ever((sizes < floor) & ((peaks > floor) | self._began_filled))
        gains = self._sunk_gain.after(steps, below)[:, None]
        excess = gains + np.log(floor) - np.log(np.maximum(sizes, USUAL_DEPTH * peaks))
        return _first(below & (gains > _WORTH_RESOLVING) & (excess > _RUINOUS))

    def poised(self, steps: Steps, long_steps: Array) -> Trouble | None:
        """Where compartments that had moved have rested, within the tolerance, on an unstable state.

        Their distance from it is a trough too, and one that rounding hides. Only long steps can pass over it.
        """
        if self._has_moved.all() and (steps.lengths < long_steps).all():
            return None
        low, high = steps.values.min(axis=1), steps.values.max(axis=1)
        moved = np.logical_or.accumulate(high > low) | self._has_moved
        self._has_moved = moved[-1]
        still = high - low < _RESTING_TOLERANCES * max(self._tol, 1e-14) * np.abs(high)
        resting = moved & still & (steps.lengths >= long_steps)[:, None]
        return _first(resting & (self._resting_gain.after(steps, resting) > _UNSETTLING)[:, None])


def _first(marked: Mask) -> Trouble | None:
    return Trouble(*map(int, np.argwhere(marked)[0])) if marked.any() else None
