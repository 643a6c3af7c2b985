"""One register: its ansatz, where a block's unknowns lie in it, and the circuits that measure it.

⟨ψ|M|ψ⟩ needs Re(ψ̄_i·ψ_j) wherever M has an entry. All pairs (i, j) with the same *mask* i XOR j are read by
one circuit, whose outcomes have the probabilities |ψ_i ± ψ_j|²/2. So a sparse M takes few circuits.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.measurement_bases import overlap_ending, pair_ending, top_bit
from qzombie.circuits.preparation import qubits_for
from qzombie.common.arrays import Array, Indices


class Register(NamedTuple):
    """`places` holds the amplitude of each unknown. They lie on the lowest `used_qubits` of the ansatz."""

    ansatz: Ansatz
    used_qubits: int
    places: Indices


def register_for(ansatz: Ansatz, steps: int, compartments: int) -> Register:
    used_qubits = qubits_for(steps * compartments)
    # Where it costs no qubit, time and compartment have qubits of their own, which needs fewer masks.
    padded = 1 << (compartments - 1).bit_length()
    stride = padded if steps * padded <= 2**used_qubits else compartments
    places = stride * np.arange(steps)[:, None] + np.arange(compartments)
    return Register(ansatz, used_qubits, places.ravel())


class Pairing(NamedTuple):
    """A circuit for each of `masks`, of which the first is 0, and then the overlap's, if that is wanted.

    Outcome n of mask k has probability |ψ_i ± ψ_j|²/2, where i, j and ± are entry [k, n] of `first`, `second`
    and `sign`. For mask 0 it is |ψ_n|².
    """

    circuit_set: CircuitSet
    masks: tuple[int, ...]
    first: Indices
    second: Indices
    sign: Indices


def masks_of(matrix: Array) -> tuple[int, ...]:
    return tuple(np.union1d(0, np.bitwise_xor(*matrix.nonzero())).tolist())


@lru_cache(maxsize=64)
def pairing_for(ansatz: Ansatz, overlap_qubits: int | None, masks: tuple[int, ...]) -> Pairing:
    endings = tuple(map(pair_ending, masks))
    if overlap_qubits:
        endings += (overlap_ending(overlap_qubits),)
    outcomes = np.arange(ansatz.size)
    # In an outcome, the mask's top bit tells sum from difference, and the other bits name the pair.
    top_bits = np.array([top_bit(mask) for mask in masks])[:, None]
    first = outcomes & ~top_bits
    second = first ^ np.array(masks)[:, None]
    sign = np.where(outcomes & top_bits, -1, 1)
    return Pairing(CircuitSet(ansatz.written.circuit, endings), masks, first, second, sign)
