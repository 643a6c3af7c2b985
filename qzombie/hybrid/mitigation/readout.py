"""Readout correction: measure known bit strings, and undo the confusion that they show."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qzombie.circuits.standard import empty_circuit
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError, import_extra

# Up to here every bit string is prepared. Beyond, all zeros and all ones, and each qubit errs by itself.
_MAX_CORRELATED = 3
# Shot noise grows by up to this factor in a correction.
_MAX_GAIN = 100


def mitigators() -> Any:
    return import_extra("qiskit_experiments.data_processing", "mitigation", "readout correction")


def calibration_circuits(physical: Sequence[int]) -> list[QuantumCircuit]:
    qubits, circuits = len(physical), []
    for bits in range(2**qubits) if qubits <= _MAX_CORRELATED else (0, 2**qubits - 1):
        circuits.append(empty_circuit(qubits, physical))
        for qubit in range(qubits):
            if bits >> qubit & 1:
                circuits[-1].x(qubit)
    return circuits


def correction(seen: Array) -> Array:
    """The matrix that takes frequencies to probabilities. `seen` has a row for each calibration circuit."""
    seen = np.maximum(seen, 0)
    seen /= seen.sum(axis=1, keepdims=True)
    outcomes = np.arange(seen.shape[1])
    if len(seen) == len(outcomes):
        confusions = [seen.T]
        mitigator = mitigators().CorrelatedReadoutMitigator(seen.T)
    else:
        ones = [seen @ (outcomes >> qubit & 1) for qubit in range(len(outcomes).bit_length() - 1)]
        confusions = [np.clip([1 - each, each], 0, 1) for each in ones]
        mitigator = mitigators().LocalReadoutMitigator(confusions)
    if max(map(np.linalg.cond, confusions)) > _MAX_GAIN:
        raise SolverError(
            "the readout cannot be corrected: different bit strings are read alike. Use another backend."
        )
    return mitigator.mitigation_matrix()
