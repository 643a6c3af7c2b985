"""A fake device in the place of IBM's service: each job is simulated here, under the device's noise."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from qzombie.backends.aer import open_aer
from qzombie.backends.devices import device_noise, relaxation_in_delays
from qzombie.backends.ibm.chip import Arrangement, Chip
from qzombie.backends.ibm.copies import as_pubs, count_outcomes, move_to_site
from qzombie.backends.ibm.transport import runtime
from qzombie.backends.native_noise import NoisyNativeBackend
from qzombie.circuits.standard import used_qubits
from qzombie.common.arrays import Array, Indices

# Runtime's local mode is slow to start, so more copies do without it, unless an option needs it.
_FEW_COPIES = 2


class _ReseedingSimulator(AerSimulator):
    """Gives each run after the first a seed of its own.

    Runtime's local mode copies the simulator for each job, and runs each of the job's circuits with one seed.
    """

    _runs = 0

    def run(self, *arguments: Any, **options: Any) -> Any:
        if self._runs:
            seeds = np.random.default_rng([options["seed_simulator"], self._runs])
            options["seed_simulator"] = int(seeds.integers(2**31))
        self._runs += 1
        return super().run(*arguments, **options)


def local_simulator(device: Any, fitted: Sequence[QuantumCircuit], decoupled: bool) -> AerSimulator:
    """With the device's noise on the qubits that the circuits use."""
    qubits = used_qubits(fitted)
    noise = device_noise(device, {qubit: qubit for qubit in qubits})
    noise.add_idle_noise(relaxation_in_delays(device, qubits))
    # Only dynamical decoupling needs the target, which Runtime would copy for every job.
    target = device.target if decoupled else None
    simulator = _ReseedingSimulator(noise_model=noise, target=target, max_parallel_threads=1)
    simulator.set_max_qubits(device.num_qubits)
    return simulator


def noisy_job(
    native: NoisyNativeBackend, fitted: list[QuantumCircuit], parameters: list[Any]
) -> Callable[[Array, int, int], Array]:
    """From angles, shots and a seed to frequencies, on `native`'s device. Aer takes large circuits."""
    backend = native if len(used_qubits(fitted)) <= native.most_qubits else open_aer(native.device)
    return partial(backend.run, backend.load(fitted, parameters, sampled=True))


class FakeChip:
    """Simulates each copy apart, under the noise of its own qubits. So there is no crosstalk."""

    def __init__(self, chip: Chip, arrangement: Arrangement, options: Any, has_options: bool) -> None:
        self._chip, self._arrangement, self._options = chip, arrangement, options
        self._uses_runtime = has_options or len(arrangement.sites) <= _FEW_COPIES
        self._runner = cache(self._make_runner)

    def counts(
        self, circuits: Sequence[int], spread: Sequence[Array], shots: int, seed: Sequence[int]
    ) -> list[Indices]:
        """For each of those circuits, passes × copies × outcomes from its passes × copies × angles."""
        copies = spread[0].shape[1]
        seeds = np.random.default_rng(seed).integers(2**31, size=(len(circuits), copies)).tolist()
        counts = []
        for circuit, angles, circuit_seeds in zip(circuits, spread, seeds, strict=True):
            by_copy = [self._runner(circuit, k)(angles[:, k], shots, circuit_seeds[k]) for k in range(copies)]
            counts.append(np.stack(by_copy, axis=1))
        return counts

    def _make_runner(self, circuit: int, site: int) -> Callable[[Array, int, int], Indices]:
        """A function from rows of angles, shots and a seed to the counts of that circuit at that site."""
        copy = move_to_site(self._arrangement.circuits[circuit], self._arrangement.sites[site])
        if self._uses_runtime:
            simulator = local_simulator(self._chip.device, [copy], self._options.dynamical_decoupling.enable)
            return partial(self._count_by_runtime, simulator, copy)
        job = noisy_job(self._chip.simulator, [copy], list(copy.parameters))
        return lambda rows, shots, seed: np.rint(shots * job(rows, shots, seed)[:, 0]).astype(int)

    def _count_by_runtime(
        self, simulator: AerSimulator, circuit: QuantumCircuit, rows: Array, shots: int, seed: int
    ) -> Indices:
        options = self._options.model_copy(deep=True)
        options.simulator.seed_simulator = seed
        result = runtime().Sampler(simulator, options).run(as_pubs(circuit, rows), shots=shots).result()
        return count_outcomes([pub.data.meas for pub in result], len(rows), 1, circuit.num_clbits)[:, 0]
