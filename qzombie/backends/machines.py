"""Fitting circuits to any of Qiskit's backends: a device, or a simulator with or without noise."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlledGate
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qzombie.backends.devices import device_noise, fit_together, relaxation_in_delays
from qzombie.backends.noise import fit_to_noise, idle_noise, restrict_noise, with_idle_noise
from qzombie.circuits.lowering import in_plain_gates
from qzombie.circuits.standard import (
    qubit_indices,
    renumber_qubits,
    single_gate_circuit,
    standard_gates,
    used_qubits,
)

# Aer finds a gate's errors by its label, if it has one.
_NOISELESS = "qzombie_noiseless"


def noise_of(machine: Any) -> NoiseModel | None:
    """The noise model of an Aer simulator, if it has one with any error."""
    noise = machine.options.noise_model if isinstance(machine, AerSimulator) else None
    return noise if noise and noise.noise_instructions else None


def fit_to_machine(
    circuits: Sequence[QuantumCircuit], machine: Any, noise: NoiseModel | None = None
) -> list[QuantumCircuit]:
    """Measured, in the machine's gates and on its qubits. `noise` is what will act on an Aer simulator."""
    if not isinstance(machine, AerSimulator) or machine.coupling_map:
        return fit_together(circuits, machine)
    basis = machine.options.get("basis_gates")
    if not basis:
        basis = noise.basis_gates if noise else list(standard_gates())
    return [fit_to_noise(each, basis, noise or NoiseModel()) for each in circuits]


def on_used_qubits(
    fitted: Sequence[QuantumCircuit], device: Any, noise: NoiseModel | None
) -> tuple[list[QuantumCircuit], NoiseModel | None]:
    """The circuits, which may span a whole chip, and the `device`'s or the given noise, on the qubits in use.

    The relaxation during a delay then stands in the circuit, as a channel.
    """
    renumber = {old: new for new, old in enumerate(used_qubits(fitted))}
    passes = []
    if device is not None:
        gates = {gate.name for circuit in fitted for gate in circuit}
        passes, noise = [relaxation_in_delays(device, renumber)], device_noise(device, renumber, gates)
    elif noise:
        passes, noise = idle_noise(noise), restrict_noise(noise, renumber)
    return [
        renumber_qubits(
            with_idle_noise(each, passes), renumber, QuantumCircuit(len(renumber), each.num_clbits)
        )
        for each in fitted
    ], noise


@cache
def _gates_of(method: str) -> frozenset[str]:
    return frozenset(AerSimulator(method=method).target.operation_names)


def as_aer_runs_it(
    circuit: QuantumCircuit, simulator: AerSimulator, noise: NoiseModel | None
) -> QuantumCircuit:
    """The circuit without the gates that Aer's method lacks, or whose angles Aer would leave unbound.

    The latter are the controlled ones. Such a gate becomes noiseless rotations and CNOTs, followed by an
    identity that has the gate's label and so attracts its errors.
    """
    supported = _gates_of(simulator.options.method or "automatic")
    noisy = noise.noise_instructions if noise else ()
    result = circuit.copy_empty_like()
    for gate in circuit.data:
        is_unbindable = gate.is_parameterized() and isinstance(gate.operation, ControlledGate)
        needs_lowering = gate.is_standard_gate() and (is_unbindable or gate.name not in supported)
        if not needs_lowering:
            result.append(gate)
            continue
        pieces = in_plain_gates(single_gate_circuit(gate.operation))
        for piece in pieces.data:
            operation = piece.operation.to_mutable()
            operation.label = _NOISELESS
            result.append(operation, [gate.qubits[index] for index in qubit_indices(pieces, piece)])
        key = gate.label or gate.name
        if key in noisy:
            result.append(UnitaryGate(np.eye(2 ** len(gate.qubits)), label=key), gate.qubits)
    return result
