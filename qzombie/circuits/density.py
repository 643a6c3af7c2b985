"""Exact simulation of noisy circuits for many rows of angles, in compiled code.

A density matrix ρ on n qubits is held as its 4^n real Pauli coordinates, v_P = Tr(P·ρ). Digit q of an index,
in base 4, says whether P has I, X, Y or Z on qubit q. A channel E on k qubits, be it a gate, an error or
both, then acts on those k digits by its *transfer matrix*,

    R_PQ = Tr(P·E(Q))/2^k.

See Greenbaum (2015), "Introduction to quantum gate set tomography", section 2.1. A rotation by θ about one
axis turns the other two coordinates by θ. A device's two-qubit gate with its noise has a sparse R.

Applying a channel costs O(4^n). So those on one qubit are only multiplied together, as 4 × 4 matrices, until
a joint channel or the measurement needs that qubit. And whatever a set's circuits open with is run once.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled, inner

# A step's kind. A rotation's is the digit of its axis.
FIXED_CHANNEL, ROTATION_X, ROTATION_Y, ROTATION_Z, _JOINT_CHANNEL = range(5)
# The columns of a table of steps, and of one of joint channels.
_KIND, _QUBIT, _SOURCE = range(3)
_MASK, _FIRST_ROW, _END_ROW = range(3)
# Below this, an entry of a transfer matrix is what rounding left of a zero.
_NEGLIGIBLE = 1e-15
# From a qubit's coordinates to the probabilities of 0 and 1: (I ± Z)/2.
_PROJECTORS = np.array([[0.5, 0, 0, 0.5], [0.5, 0, 0, -0.5]])
# The coordinates of |0⟩.
_ZERO = np.array([1.0, 0, 0, 1])


class Step(NamedTuple):
    """A rotation by column `source` of a row of angles, or the transfer matrix of that number."""

    kind: int
    qubits: tuple[int, ...]
    source: int


class NoisyCircuit(NamedTuple):
    """Bit k of an outcome is read from qubit `read[k]`, with the chances `confusion[k]`: held × read."""

    steps: list[Step]
    read: Sequence[int]
    confusion: Sequence[Array]


class _JointChannels(NamedTuple):
    """Sparse transfer matrices, each for its own qubits, with all their rows in turn.

    A row of `table` has the bits of the channel's digits, and its range of rows. Row r has the entries from
    `starts[r]` up to `starts[r + 1]`. `rows` and `columns` are offsets into the state.
    """

    table: Indices
    rows: Indices
    starts: Indices
    columns: Indices
    values: Array


@inner
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inner
def _reset(matrix: Array) -> None:
    for i in range(4):
        for j in range(4):
            matrix[i, j] = i == j


@inner
def _apply_single(m: Array, qubit: int, state: Array) -> None:
    # Held apart, since the compiler cannot know that writing to the state leaves `m` alone.
    ii, ix, iy, iz = m[0, 0], m[0, 1], m[0, 2], m[0, 3]
    xi, xx, xy, xz = m[1, 0], m[1, 1], m[1, 2], m[1, 3]
    yi, yx, yy, yz = m[2, 0], m[2, 1], m[2, 2], m[2, 3]
    zi, zx, zy, zz = m[3, 0], m[3, 1], m[3, 2], m[3, 3]
    stride = 1 << (2 * qubit)
    for group in range(len(state) // 4):
        # Multiplying the part from the qubit's digit up by 4 leaves an I in that digit. An unsigned index
        # spares the test for a negative one.
        first = group + 3 * (group & -stride)
        i, x, y, z = uint(first), uint(first + stride), uint(first + 2 * stride), uint(first + 3 * stride)
        a, b, c, d = state[i], state[x], state[y], state[z]
        state[i] = ii * a + ix * b + iy * c + iz * d
        state[x] = xi * a + xx * b + xy * c + xz * d
        state[y] = yi * a + yx * b + yy * c + yz * d
        state[z] = zi * a + zx * b + zy * c + zz * d


@inner
def _apply_joint(joint: _JointChannels, k: int, state: Array, scratch: Array) -> None:
    mask, first_row, end_row = joint.table[k, _MASK], joint.table[k, _FIRST_ROW], joint.table[k, _END_ROW]
    rows, starts, columns, values = joint.rows, joint.starts, joint.columns, joint.values
    base = 0
    while base < len(state):
        for r in range(uint(first_row), uint(end_row)):
            total = 0.0
            for entry in range(uint(starts[r]), uint(starts[r + 1])):
                total += values[entry] * state[uint(base + columns[entry])]
            scratch[r - uint(first_row)] = total
        for r in range(uint(first_row), uint(end_row)):
            state[uint(base + rows[r])] = scratch[r - uint(first_row)]
        base = ((base | mask) + 1) & ~mask  # The next index with I on all the channel's qubits.


@inner
def _evolve(
    steps: Indices,
    singles: Array,
    joint: _JointChannels,
    angles: Array,
    state: Array,
    pending: Array,
    scratch: Array,
) -> None:
    """`pending[q]` is the product of the channels on qubit q that `state` has yet to meet."""
    for s in range(len(steps)):
        kind, source, m = steps[s, _KIND], steps[s, _SOURCE], pending[steps[s, _QUBIT]]
        if kind == FIXED_CHANNEL:
            r = singles[source]
            for j in range(4):
                a, x, y, z = m[0, j], m[1, j], m[2, j], m[3, j]
                for i in range(4):
                    m[i, j] = r[i, 0] * a + r[i, 1] * x + r[i, 2] * y + r[i, 3] * z
        elif kind == _JOINT_CHANNEL:
            for qubit in range(len(pending)):
                if (joint.table[source, _MASK] >> (2 * qubit)) & 3:
                    _apply_single(pending[qubit], qubit, state)
                    _reset(pending[qubit])
            _apply_joint(joint, source, state, scratch)
        else:
            cos, sin = math.cos(angles[source]), math.sin(angles[source])
            u, v = kind % 3 + 1, (kind + 1) % 3 + 1  # The other two axes, in cyclic order.
            for j in range(4):
                m[u, j], m[v, j] = cos * m[u, j] - sin * m[v, j], sin * m[u, j] + cos * m[v, j]


@inner
def _measure(effects: Array, pending: Array, state: Array) -> None:
    """Leave the probabilities of all qubits' bits at the start of `state`.

    From the lowest qubit up, each digit of four coordinates becomes a bit of two probabilities.
    """
    size = len(state)
    for qubit in range(len(pending)):
        e, m, stride = effects[qubit], pending[qubit], 1 << qubit
        for j in range(4):
            a, x, y, z = m[0, j], m[1, j], m[2, j], m[3, j]
            for bit in range(2):
                m[bit, j] = e[bit, 0] * a + e[bit, 1] * x + e[bit, 2] * y + e[bit, 3] * z
        for first in range(0, size, 4 * stride):
            for low in range(stride):
                i, out = first + low, first // 2 + low
                a, x, y, z = state[i], state[i + stride], state[i + 2 * stride], state[i + 3 * stride]
                state[out] = m[0, 0] * a + m[0, 1] * x + m[0, 2] * y + m[0, 3] * z
                state[out + stride] = m[1, 0] * a + m[1, 1] * x + m[1, 2] * y + m[1, 3] * z
        size //= 2


@compiled
def _simulate(
    steps: Indices,
    starts: Indices,
    singles: Array,
    table: Indices,
    rows: Indices,
    row_starts: Indices,
    columns: Indices,
    values: Array,
    effects: Array,
    outcomes: Indices,
    zeros: Array,
    angles: Array,
    result: Array,
) -> None:
    """Fill the zeroed `result`, rows × circuits × outcomes. `zeros` is the state that all circuits start in.

    The shared steps are those before `starts[0]`, and circuit k's own those up to `starts[k + 1]`.
    """
    joint, qubits = _JointChannels(table, rows, row_starts, columns, values), effects.shape[1]
    shared, state, scratch = np.empty(len(zeros)), np.empty(len(zeros)), np.empty(len(zeros))
    shared_pending, pending = np.empty((qubits, 4, 4)), np.empty((qubits, 4, 4))
    for row in range(len(angles)):
        _copy(zeros, shared)
        for qubit in range(qubits):
            _reset(shared_pending[qubit])
        _evolve(steps[: starts[0]], singles, joint, angles[row], shared, shared_pending, scratch)
        for k in range(len(starts) - 1):
            _copy(shared, state)
            for qubit in range(qubits):
                for i in range(4):
                    _copy(shared_pending[qubit, i], pending[qubit, i])
            _evolve(steps[starts[k] : starts[k + 1]], singles, joint, angles[row], state, pending, scratch)
            _measure(effects[k], pending, state)
            for bits in range(1 << qubits):
                result[row, k, outcomes[k, bits]] += max(state[bits], 0.0)  # It can round below 0.


def shared_opening(circuits: Sequence[list[Step]]) -> tuple[list[Step], list[list[Step]]]:
    """The steps that all circuits open with, and the rest of each.

    Steps on different qubits commute, and a transpiler lists them in any order. So a step is shared if in
    every circuit it comes next on each of its qubits.
    """
    qubits = {qubit for steps in circuits for step in steps for qubit in step.qubits}
    queues = [
        {qubit: deque(i for i, step in enumerate(steps) if qubit in step.qubits) for qubit in qubits}
        for steps in circuits
    ]

    def place_of(step: Step, k: int) -> int | None:
        heads = {queues[k][qubit][0] if queues[k][qubit] else None for qubit in step.qubits}
        place = heads.pop()
        return place if not heads and place is not None and circuits[k][place] == step else None

    shared, rests = [], [dict(enumerate(steps)) for steps in circuits]
    for first_place, step in enumerate(circuits[0]):
        places = [place_of(step, k) for k in range(len(circuits))]
        if places[0] == first_place and None not in places:
            shared.append(step)
            for rest, by_qubit, place in zip(rests, queues, places, strict=True):
                assert place is not None
                del rest[place]
                for qubit in step.qubits:
                    by_qubit[qubit].popleft()
    return shared, [list(rest.values()) for rest in rests]


def _joint_channels(steps: Sequence[Step], matrices: Sequence[Array]) -> _JointChannels:
    rows: list[int] = []
    table, lengths, columns, values = [], [0], [], []
    for step in steps:
        # The matrix's digit k lies on the step's k-th qubit.
        local = np.arange(4 ** len(step.qubits))
        offsets = np.sum([(local // 4**k % 4) * 4**qubit for k, qubit in enumerate(step.qubits)], axis=0)
        is_kept = np.abs(matrices[step.source]) > _NEGLIGIBLE
        table.append((offsets[-1], len(rows), len(rows) + len(local)))
        rows += offsets.tolist()
        lengths += is_kept.sum(axis=1).tolist()
        columns += offsets[is_kept.nonzero()[1]].tolist()
        values += matrices[step.source][is_kept].tolist()
    return _JointChannels(
        np.array(table, dtype=np.int64).reshape(-1, 3),
        np.array(rows, dtype=np.int64),
        np.cumsum(lengths, dtype=np.int64),
        np.array(columns, dtype=np.int64),
        np.array(values, dtype=float),
    )


class NoisySimulator:
    """Circuits on so many `qubits`, whose steps name the transfer `matrices`."""

    def __init__(self, circuits: Sequence[NoisyCircuit], matrices: Sequence[Array], qubits: int) -> None:
        shared, rests = shared_opening([each.steps for each in circuits])
        steps = [step for part in (shared, *rests) for step in part]
        joint = {step: k for k, step in enumerate(dict.fromkeys(s for s in steps if len(s.qubits) > 1))}
        table = [
            (_JOINT_CHANNEL, 0, joint[step]) if step in joint else (step.kind, step.qubits[0], step.source)
            for step in steps
        ]
        singles = [each if len(each) == 4 else np.eye(4) for each in matrices]

        # A qubit that only routing passed through is measured too, and its bit is summed over.
        effects = np.tile(_PROJECTORS, (len(circuits), qubits, 1, 1))
        outcomes = np.zeros((len(circuits), 2**qubits), dtype=np.int64)
        for k, circuit in enumerate(circuits):
            for bit, (qubit, confusion) in enumerate(zip(circuit.read, circuit.confusion, strict=True)):
                effects[k, qubit] = confusion.T @ _PROJECTORS
                outcomes[k] |= (np.arange(2**qubits) >> qubit & 1) << bit
        zeros = reduce(np.kron, [_ZERO] * qubits)

        self._shape = (len(circuits), 2 ** len(circuits[0].read))
        self._program = (
            np.array(table, dtype=np.int64).reshape(-1, 3),
            np.cumsum([len(part) for part in (shared, *rests)], dtype=np.int64),
            np.array(singles, dtype=float).reshape(-1, 4, 4),
            *_joint_channels(list(joint), matrices),
            effects,
            outcomes,
            zeros,
        )

    def probabilities(self, angles: Array) -> Array:
        """Rows × circuits × outcomes."""
        result = np.zeros((len(angles), *self._shape))
        _simulate(*self._program, np.ascontiguousarray(angles, dtype=float), result)
        return result
