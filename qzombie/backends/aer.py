"""The `aer` backends: exact, with shots, or with a device's or the user's noise."""

from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator

from qzombie.backends.devices import device_noise, fake_device, fit_to_device, used_qubits
from qzombie.backends.protocol import DEFAULT_SHOTS, PreparingBackend
from qzombie.circuits.lowering import AngleMap, lower, separate
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError


class _Prepared(NamedTuple):
    simulator: AerSimulator
    circuit: QuantumCircuit
    parameters: list[Any]
    angles: AngleMap
    outcomes: int


class AerBackend(PreparingBackend[_Prepared]):
    def __init__(self, noise_model: Any = None, device: Any = None) -> None:
        self.noise_model, self.device = noise_model, device
        if noise_model is not None or device is not None:
            self.default_shots = DEFAULT_SHOTS

    def _prepare(self, circuit: QuantumCircuit, sampled: bool) -> _Prepared:
        noise, parameters = self.noise_model, list(circuit.parameters)
        if self.device is not None:
            fitted = fit_to_device(circuit, self.device)
            renumber = {old: new for new, old in enumerate(used_qubits(fitted))}
            noise = device_noise(self.device, renumber)
            runnable, angles = separate(_renumbered(fitted, renumber), parameters)
        elif noise is not None:
            # A noise model acts only on the gates that it names.
            named = transpile(circuit, basis_gates=noise.basis_gates, optimization_level=0)
            runnable, angles = separate(named.measure_all(inplace=False), parameters)
        else:
            runnable, angles = lower(circuit)
            if sampled:
                runnable.measure_all()
            else:
                runnable.save_probabilities()
        # On a few qubits, threads and gate fusion cost more than they save.
        simulator = AerSimulator(
            method="statevector" if noise is None else "density_matrix",
            noise_model=noise,
            max_parallel_threads=1,
            fusion_enable=False,
        )
        return _Prepared(simulator, runnable, list(runnable.parameters), angles, 2**circuit.num_qubits)

    def _run(self, prepared: _Prepared, angles: Array, shots: int | None, seed: int) -> Array:
        binds = dict(zip(prepared.parameters, prepared.angles(angles).T.tolist(), strict=True))
        job = prepared.simulator.run(prepared.circuit, [binds], shots=shots or 1, seed_simulator=seed)
        result = job.result()
        if not result.success:
            raise SolverError(f"Aer failed: {result.status}. Check the circuit and the noise model.")
        if shots is None:
            return np.array([each.data.probabilities for each in result.results])
        frequencies = np.zeros((len(angles), prepared.outcomes))
        for row, each in zip(frequencies, result.results, strict=True):
            for outcome, count in each.data.counts.items():
                row[int(outcome, 16)] = count / shots
        return frequencies


def open_aer(choice: Any = None) -> AerBackend:
    """`choice` is a fake device's name, or a noise model."""
    return AerBackend(device=fake_device(choice)) if isinstance(choice, str) else AerBackend(choice)


def _renumbered(circuit: QuantumCircuit, renumber: dict[int, int]) -> QuantumCircuit:
    small = QuantumCircuit(len(renumber), circuit.num_clbits)
    for each in circuit.data:
        if each.name != "barrier":
            qubits = [renumber[circuit.find_bit(qubit).index] for qubit in each.qubits]
            small.append(each.operation, qubits, [circuit.find_bit(bit).index for bit in each.clbits])
    return small
