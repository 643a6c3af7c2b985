"""Exact simulation of a circuit of Ry and CNOT gates, a whole multiplexed rotation at a time.

A run of gates that share a target is one rotation for each setting b of the controls. Since X·Ry(θ)·X is
Ry(−θ), the CNOTs can all be moved to the run's end:

    X^(m·b)·Ry(α_b),    α_b = Σ_k (−1)^(m_k·b)·θ_k,

where m_k marks the controls that have acted an odd number of times before rotation k, m marks those at the
end, and · counts shared bits. The α_b are the Walsh-Hadamard transform of the θ_k, so a run takes one pass
over the state, however long it is.

The amplitudes are real. They are stored with the qubits in the order of their first use, so that the state
doubles only as each joins.
"""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from qzombie.circuits.lowering import Gate
from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled, inner

# The columns of a table of runs. The target and the controls are bit masks of an amplitude's index, and the
# flips are m. The size is the state's, and the run's rotations end before that row of their table.
_TARGET, _CONTROLS, _FLIPS, _SIZE, _END = range(5)
# The columns of a table of rotations: m_k, and the column of θ_k in a row of angles.
_SIGNS, _COLUMN = range(2)


@inner
def _walsh_hadamard(values: Array, count: int) -> None:
    half = 1
    while half < count:
        for i in range(count):
            if not i & half:
                values[i], values[i + half] = values[i] + values[i + half], values[i] - values[i + half]
        half *= 2


@inner
def _is_odd(bits: int) -> bool:
    """Whether an odd number of them is set."""
    odd = False
    while bits:
        odd, bits = not odd, bits & (bits - 1)
    return odd


@inner
def _turn(state: Array, run: Indices, turns: Array) -> None:
    """Apply a run, given its α_b."""
    target, controls = run[_TARGET], run[_CONTROLS]
    involved = target | controls
    # The amplitudes that differ only below the lowest involved qubit are adjacent, and are turned alike.
    width = involved & -involved
    others = (run[_SIZE] - 1) & ~involved & -width
    # `(subset - mask) & mask` is the next larger subset of a mask's bits, and 0 after the last.
    branch, setting = 0, 0
    while True:
        c, s = math.cos(turns[branch] / 2), math.sin(turns[branch] / 2)
        m00, m01, m10, m11 = (s, c, c, -s) if _is_odd(branch & run[_FLIPS]) else (c, -s, s, c)
        rest = 0
        while True:
            # Unsigned indices need no test for counting from the end, so the loop is vectorized.
            low, high = np.uint64(setting | rest), np.uint64(setting | rest | target)
            for i in range(np.uint64(width)):
                u, v = state[low + i], state[high + i]
                state[low + i], state[high + i] = m00 * u + m01 * v, m10 * u + m11 * v
            rest = (rest - others) & others
            if not rest:
                break
        branch, setting = branch + 1, (setting - controls) & controls
        if not setting:
            break


@compiled
def _simulate(
    runs: Indices, rotations: Indices, fixed: Array, places: Indices, angles: Array, result: Array
) -> None:
    """Fill `result`, rows × outcomes, with the probabilities. Outcome i is stored at `places[i]`."""
    state, turns = np.empty(len(places)), np.empty(len(places))
    for row in range(len(angles)):
        for i in range(len(state)):
            state[i] = i == 0
        first = 0
        for run in runs:
            branches, controls = 1, run[_CONTROLS]
            while controls:
                branches, controls = 2 * branches, controls & (controls - 1)
            for branch in range(branches):
                turns[branch] = 0.0
            for k in range(first, run[_END]):
                column = rotations[k, _COLUMN]
                turns[rotations[k, _SIGNS]] += fixed[k] if column < 0 else angles[row, column]
            _walsh_hadamard(turns, branches)
            _turn(state, run, turns)
            first = run[_END]
        for i in range(len(places)):
            result[row, i] = state[places[i]] ** 2


def is_real(gates: Sequence[Gate]) -> bool:
    return all(gate.name in ("ry", "cx") for gate in gates)


class MultiplexedSimulator:
    """Lowered gates for which `is_real` holds, for any number of rows of their angles."""

    def __init__(self, gates: Sequence[Gate], qubits: int) -> None:
        by_first_use = dict.fromkeys([*(qubit for gate in gates for qubit in gate.qubits), *range(qubits)])
        bit = {qubit: 1 << position for position, qubit in enumerate(by_first_use)}
        outcomes = np.arange(2**qubits)
        self._places = np.sum([bit[qubit] * (outcomes >> qubit & 1) for qubit in range(qubits)], axis=0)

        runs, rotations, fixed, size = [], [], [], 1
        for target, group in groupby(gates, key=lambda gate: gate.qubits[-1]):
            run = list(group)
            controls = sorted({bit[gate.qubits[0]] for gate in run if gate.name == "cx"})
            flips = 0
            for gate in run:
                if gate.name == "cx":
                    flips ^= 1 << controls.index(bit[gate.qubits[0]])
                else:
                    rotations.append((flips, gate.column))
                    fixed.append(gate.angle)
            size = max(size, *(2 * each for each in (bit[target], *controls)))
            runs.append((bit[target], sum(controls), flips, size, len(rotations)))
        self._runs = np.array(runs, dtype=np.int64).reshape(-1, 5)
        self._rotations = np.array(rotations, dtype=np.int64).reshape(-1, 2)
        self._fixed = np.array(fixed, dtype=float)

    def probabilities(self, angles: Array) -> Array:
        """Rows × outcomes."""
        result = np.empty((len(angles), len(self._places)))
        _simulate(self._runs, self._rotations, self._fixed, self._places, angles, result)
        return result
