"""Conditions on the state, such as I > 100, held fixed during each step.

Across such a threshold the rates jump, so Newton's method may cycle and an error estimate means nothing. Each
condition is therefore *held* at one value, which continues the rates smoothly past its threshold. When a step
shows that a condition has changed, the solver ends it just past the crossing. There the held value is
replaced, and the steps start afresh.

A state that lies on a threshold may be put on either side by the solver's own errors. So a condition is not
judged until the quantity g that it tests has left a band around its value at the last restart:

    |g − anchor| > ε·Σ_j |∂g/∂x_j|

Here ε is the error of the compartments at that restart, averaged with those same weights.

A condition *undoes itself* if it goes back and forth, and never leaves the band on the side that it is held
at. Then the rates on both sides lead to the threshold, and the equation has no solution in the usual sense.

Source: Hairer, Nørsett and Wanner (1993), "Solving Ordinary Differential Equations I", section II.6.
"""

import math
from typing import Any

import numpy as np

from qzombie.common.arrays import Array, Indices, Mask
from qzombie.common.compiled import compiled
from qzombie.common.errors import SolverError
from qzombie.expressions.interpreter import Program
from qzombie.models.conditions import SMOOTHING, UNDOES_ITSELF, conditions_of, held_rates, values_at
from qzombie.models.naming import summarize_names
from qzombie.models.rates import Rates

# The rows of the table that compiled code shares, which has a column for each condition.
HELD = 0
ANCHOR = 1
STATE_ERROR = 2
HAS_LEFT = 3  # 1 once the band has been left.
HAS_HELD = 4  # 1 once the held value was seen to be right outside the band.
_ROWS = 5

# A graze of a threshold goes back once, and an inner condition can send an outer one back once more.
_RETURNS = 4
# Switches are too many to follow if so many come in a row, each within that share of the time.
_HASTY_SWITCHES, _AT_ONCE = 20, 1e-8
# The relative rounding error of a state, after some steps.
_ROUNDING = 3e-14
# A state that the steps cannot leave is looked beyond by this share of the elapsed time.
_LOOK_AHEAD = 1e-13


@compiled
def find_changes(table: Array, outputs: Array, changed: Mask) -> bool:
    """Mark the conditions that differ from their held values, and say whether any does.

    `outputs` are the conditions' values, then what they test, and then its sensitivities.
    """
    count, found = table.shape[1], False
    for k in range(count):
        value, tested, sensitivity = outputs[k], outputs[count + k], outputs[2 * count + k]
        is_as_held = value == table[HELD, k] or (math.isnan(value) and math.isnan(table[HELD, k]))
        if not abs(tested - table[ANCHOR, k]) <= table[STATE_ERROR, k] * sensitivity:
            table[HAS_LEFT, k] = 1.0
            if is_as_held:
                table[HAS_HELD, k] = 1.0
        changed[k] = table[HAS_LEFT, k] == 1 and not is_as_held
        found |= changed[k]
    return found


def state_just_ahead(x: Array, direction: Array, elapsed: float) -> Array:
    """Just past its rounding, for where steps stall because the rates are undefined beyond."""
    direction = np.nan_to_num(direction)
    return x + direction * _LOOK_AHEAD * elapsed + np.sign(direction) * _ROUNDING * np.abs(x)


class HeldConditions:
    """Those of one segment, from the state x at its start. `rates` are the segment's, with them held.

    `errors` are what the solver may move each compartment by between two steps, besides rounding. `step` is
    the time between output rows.
    """

    def __init__(self, rates: Rates, t: float, x: Array, step: float, errors: Array | float = 0.0) -> None:
        self._conditions = conditions = conditions_of(rates.structure)
        held = values_at(rates, t, x)
        self.rates = held_rates(rates, held)
        self._program = self.rates.program(
            [*conditions.values, *conditions.tested, *conditions.sensitivities]
        )
        self._derivatives = self.rates.program(conditions.derivatives[:, 2].tolist())
        programs = (self.rates.values, self.rates.jacobian_entries, self._program, self._derivatives)
        self._registers = [(each.registers, *self._places_in(each)) for each in programs]

        self._table = np.zeros((_ROWS, len(held)))
        self._table[HELD] = held
        self._anchor(t, x, errors)
        self._step, self._last_switch, self._hasty_switches = step, t, 0
        self._previous, self._returns = np.full(len(held), np.nan), np.zeros(len(held), dtype=int)

    def _places_in(self, program: Program) -> tuple[Indices, Indices]:
        """The registers that hold conditions, and which condition each holds."""
        place = {name: k for k, name in enumerate(self._conditions.constants)}
        pairs = [(register, place[name]) for register, name in program.constants if name in place]
        registers, conditions = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        return registers, conditions

    @property
    def fields(self) -> dict[str, Any]:
        """Those of `VolterraSystem`."""
        program = self._program
        return {"switch_code": program.code, "switch_registers": program.registers, "switches": self._table}

    def has_changed(self, t: float, x: Array) -> bool:
        """Whether any condition differs from its held value, at a state that the held rates led to."""
        return bool(self._changed(self._table, t, x).any())

    def _changed(self, table: Array, t: float, x: Array) -> Mask:
        changed = np.empty(table.shape[1], dtype=bool)
        find_changes(table, self._evaluate(t, x).ravel(), changed)
        return changed

    def switch(self, t: float, x: Array, errors: Array | float = 0.0) -> bool:
        """Hold each condition at its value in this state, and say whether any changed."""
        self._require_slow_switching(t)
        has_switched = False
        # A condition may test another, and then changes a pass later. The table is copied, since only the
        # steps can show that a value holds.
        changed = self._changed(self._table.copy(), t, x)
        while changed.any():
            has_switched = True
            values = self._evaluate(t, x)[0]
            is_return = (values == self._previous) & (self._table[HAS_HELD] == 0)
            self._returns[changed] = np.where(is_return, self._returns + 1, 0)[changed]
            if self._returns.max() >= _RETURNS:
                raise self._undoes_itself(int(self._returns.argmax()), t)
            self._previous[changed] = self._table[HELD, changed]
            self._table[HELD, changed], self._table[HAS_HELD, changed] = values[changed], 0.0
            for registers, places, conditions in self._registers:
                registers[places] = self._table[HELD, conditions]
            changed = self._changed(self._table.copy(), t, x)
        self._anchor(t, x, errors)
        return has_switched

    def _require_slow_switching(self, t: float) -> None:
        is_hasty = t - self._last_switch < _AT_ONCE * (t + self._step)
        self._last_switch, self._hasty_switches = t, self._hasty_switches + 1 if is_hasty else 0
        # Each condition may rightly switch at about the same time, and be looked at again after a jump.
        if self._hasty_switches > _HASTY_SWITCHES + 2 * self._table.shape[1]:
            raise SolverError(
                f"at t = {t:.6g} a condition on the state switches too often to follow. {SMOOTHING}"
            )

    def _anchor(self, t: float, x: Array, errors: Array | float) -> None:
        """Centre the bands on this state."""
        conditions, compartments, _ = self._conditions.derivatives.T
        weights = np.abs(self._derivatives(np.array([t]), x[None])[0])
        effects = weights * (errors + _ROUNDING * np.abs(x))[compartments]
        _, tested, sensitivities = self._evaluate(t, x)
        with np.errstate(all="ignore"):
            mean_errors = np.bincount(conditions, effects, minlength=len(tested)) / sensitivities
        self._table[STATE_ERROR] = np.nan_to_num(mean_errors, posinf=0.0)
        self._table[ANCHOR], self._table[HAS_LEFT] = tested, 0.0

    def _evaluate(self, t: float, x: Array) -> Array:
        """A row of the conditions' values, one of what they test, and one of its sensitivities."""
        return self._program(np.array([t]), x[None]).reshape(3, -1)

    def _undoes_itself(self, condition: int, t: float) -> SolverError:
        conditions, compartments, _ = self._conditions.derivatives.T
        names = self.rates.structure.compartments
        tested = summarize_names([names[j] for j in compartments[conditions == condition]], names)
        return SolverError(
            f"at t = {t:.6g} a condition on {tested or 'the state'} {UNDOES_ITSELF} {SMOOTHING}"
        )
