"""The simulator that stands for a fake device in Runtime's local mode."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qzombie.backends.devices import device_noise
from qzombie.circuits.standard import used_qubits


class _Reseeding(AerSimulator):
    """Local mode copies this for each job, and runs each of the job's circuits with the same seed."""

    _runs = 0

    def run(self, *arguments: Any, **options: Any) -> Any:
        if self._runs:
            seeds = np.random.default_rng([options["seed_simulator"], self._runs])
            options["seed_simulator"] = int(seeds.integers(2**31))
        self._runs += 1
        return super().run(*arguments, **options)


def local_simulator(device: Any, fitted: Sequence[QuantumCircuit], decoupled: bool) -> AerSimulator:
    """With the device's noise on the qubits that the circuits use."""
    noise = device_noise(device, {qubit: qubit for qubit in used_qubits(fitted)})
    # Only dynamical decoupling needs the target, which Runtime would copy for every job.
    target = device.target if decoupled else None
    simulator = _Reseeding(noise_model=noise, target=target, max_parallel_threads=1)
    simulator.set_max_qubits(device.num_qubits)
    return simulator
