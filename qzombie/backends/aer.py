"""The `aer` backends: exact, with shots, or with a device's or the user's noise."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import ParameterVector
from qiskit_aer import AerSimulator

from qzombie.backends.devices import device_noise, fake_device, fit_together, used_qubits
from qzombie.backends.protocol import DEFAULT_SHOTS, PreparingBackend
from qzombie.circuits.family import Family, append_gates, undone
from qzombie.circuits.lowering import lower, separate
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError


class _Runnable:
    """A circuit as Aer takes it, with one plain parameter for each angle that varies."""

    def __init__(self, circuit: QuantumCircuit, angles: Callable[[Array], Array]) -> None:
        self.circuit, self._parameters, self._angles = circuit, list(circuit.parameters), angles

    def binds(self, rows: Array) -> dict[Any, list[float]]:
        return dict(zip(self._parameters, self._angles(rows).T.tolist(), strict=True))


class _Prepared(NamedTuple):
    simulator: AerSimulator
    runnables: list[_Runnable]
    outcomes: int

    def results(self, batches: list[Array], shots: int | None, seed: int) -> list[Any]:
        """Of one job: for each circuit in turn, a result for each of its rows."""
        circuits = [each.circuit for each in self.runnables]
        binds = [each.binds(rows) for each, rows in zip(self.runnables, batches, strict=True)]
        result = self.simulator.run(circuits, binds, shots=shots or 1, seed_simulator=seed).result()
        if not result.success:
            raise SolverError(f"Aer failed: {result.status}. Check the circuit and the noise model.")
        return [each.data for each in result.results]


class AerBackend(PreparingBackend[_Prepared]):
    def __init__(self, noise_model: Any = None, device: Any = None) -> None:
        self.noise_model, self.device = noise_model, device
        if noise_model is not None or device is not None:
            self.default_shots = DEFAULT_SHOTS

    def _prepare(self, circuits: Sequence[QuantumCircuit], sampled: bool) -> _Prepared:
        noise = self.noise_model
        if self.device is not None:
            fitted = fit_together(circuits, self.device)
            renumber = {old: new for new, old in enumerate(used_qubits(fitted))}
            noise = device_noise(self.device, renumber)
            measured = [_renumbered(each, renumber) for each in fitted]
        elif noise is not None:
            # A noise model acts only on the gates that it names.
            named = [
                transpile(each, basis_gates=noise.basis_gates, optimization_level=0) for each in circuits
            ]
            measured = [each.measure_all(inplace=False) for each in named]
        else:
            runnables = [_noiseless(each, sampled) for each in circuits]
            return _Prepared(_simulator(None), runnables, 2 ** circuits[0].num_qubits)
        runnables = [
            _Runnable(*separate(each, list(original.parameters)))
            for each, original in zip(measured, circuits, strict=True)
        ]
        return _Prepared(_simulator(noise), runnables, 2 ** circuits[0].num_qubits)

    def _run(self, prepared: _Prepared, batches: list[Array], shots: int | None, seed: int) -> Array:
        results, shape = prepared.results(batches, shots, seed), (len(batches), -1, prepared.outcomes)
        if shots is None:
            return np.reshape([each.probabilities for each in results], shape)
        frequencies = np.zeros((len(results), prepared.outcomes))
        for row, each in zip(frequencies, results, strict=True):
            for outcome, count in each.counts.items():
                row[int(outcome, 16)] = count / shots
        return frequencies.reshape(shape)

    def _run_family(self, family: Family, angles: Array, shots: int | None, seed: int) -> Array:
        if shots is not None:
            return super()._run_family(family, angles, shots, seed)
        prepared = self._kept(family, lambda: _chained(family))
        labels = [f"ending{k}" for k in range(len(family))]
        results = prepared.results([angles], None, seed)
        return np.array([[getattr(each, label) for label in labels] for each in results])


def _simulator(noise: Any) -> AerSimulator:
    # On a few qubits, threads and gate fusion cost more than they save.
    return AerSimulator(
        method="statevector" if noise is None else "density_matrix",
        noise_model=noise,
        max_parallel_threads=1,
        fusion_enable=False,
    )


def _noiseless(circuit: QuantumCircuit, sampled: bool) -> _Runnable:
    lowered, angles = lower(circuit)
    if sampled:
        lowered.measure_all()
    else:
        lowered.save_probabilities()
    return _Runnable(lowered, angles)


def _chained(family: Family) -> _Prepared:
    """Exact probabilities disturb no state, so one circuit can apply, read and undo each ending in turn.

    Aer's time goes to setting each circuit up, so that is several times faster than running them apart.
    """
    circuit, parameters = QuantumCircuit(family.qubits), ParameterVector("theta", family.angles)
    append_gates(circuit, family.stem, parameters)
    for k, ending in enumerate(family.endings):
        append_gates(circuit, ending, parameters)
        circuit.save_probabilities(label=f"ending{k}")
        if k < len(family) - 1:
            append_gates(circuit, undone(ending), parameters)
    return _Prepared(_simulator(None), [_Runnable(circuit, np.asarray)], 2**family.qubits)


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
