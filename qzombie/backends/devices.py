"""IBM's devices as Qiskit describes them: finding a fake one, fitting a circuit on, and their noise."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Delay
from qiskit.transpiler import Target, TranspilerError, generate_preset_pass_manager

from qzombie.circuits.standard import placement, qubit_indices
from qzombie.common.errors import InputError, import_extra, unknown


def twin_of(name: str) -> str:
    """The name of the fake device that copies a real one."""
    return "fake_" + name.removeprefix("ibm_")


def fake_device(name: str) -> Any:
    provider = import_extra("qiskit_ibm_runtime.fake_provider", "ibm", f"the device {name}")
    devices = [each for each in vars(provider).values() if getattr(each, "backend_name", None)]
    classes = {each.backend_name: each for each in devices}
    if name not in classes:
        twin = twin_of(name)
        if twin in classes:
            raise InputError(f"{name} is no fake device. Did you mean {twin!r}?")
        raise unknown("fake device", name, sorted(classes))
    return classes[name]()


def fit_to_device(circuit: QuantumCircuit, device: Any, layout: list[int] | None = None) -> QuantumCircuit:
    """`circuit`, measured, in the device's gates: on the qubits it asks for, `layout` or the least noisy."""
    layout = placement(circuit) or layout
    needed = max(layout) + 1 if layout else circuit.num_qubits
    if device.num_qubits and needed > device.num_qubits:
        raise InputError(
            f"the circuit needs {needed} qubits, and {device.name} has {device.num_qubits}. "
            "Choose a larger device, or the one that the circuit was transpiled for."
        )
    if device.coupling_map or device.target.qubit_properties:
        level = 3
    else:
        # A simulator that couples every pair needs no fewer gates, and may have noise on the user's own.
        level, layout = 0, None
    try:
        manager = generate_preset_pass_manager(
            level, target=device.target, seed_transpiler=0, initial_layout=layout
        )
        fitted = manager.run(circuit.measure_all(inplace=False))
    except TranspilerError as error:
        raise InputError(f"{device.name} cannot run the circuit ({error}). Choose another device.") from None
    # Runtime's Sampler would leave this check to the server.
    for each in fitted.data:
        qubits = qubit_indices(fitted, each)
        if each.name != "barrier" and not device.target.instruction_supported(each.name, qubits):
            raise InputError(
                f"{device.name} cannot run {each.name} on qubits {qubits}. Choose another device."
            )
    return fitted


def initial_layout(fitted: QuantumCircuit) -> list[int] | None:
    """The physical qubit on which each of the original circuit's starts."""
    return fitted.layout.initial_index_layout(filter_ancillas=True) if fitted.layout else None


def fit_together(circuits: Sequence[QuantumCircuit], device: Any) -> list[QuantumCircuit]:
    """All on the qubits that suit the last, so that they prepare their state under the same noise."""
    last = fit_to_device(circuits[-1], device)
    others = [fit_to_device(each, device, initial_layout(last)) for each in circuits[:-1]]
    return [*others, last]


def device_noise(device: Any, renumber: Mapping[int, int], gates: Collection[str] | None = None) -> Any:
    """Gate, relaxation and readout noise on the qubits that `renumber` maps, under their new numbers.

    With `gates`, only those get errors. The model of a whole chip would take seconds to build and to load.
    A delay's noise depends on its length, and so is not here: see `relaxation_in_delays`.
    """
    from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors

    from qzombie.backends.noise import FixedNoise

    part = _restrict_target(device.target, renumber, gates)
    # Names with an underscore are no gates, but control flow and further kinds of measurement.
    noise = FixedNoise(basis_gates=[name for name in part.operation_names if "_" not in name])
    for name, qubits, error in basic_device_gate_errors(target=part):
        noise.add_quantum_error(error, name, qubits)
    for qubits, error in basic_device_readout_errors(target=part):
        noise.add_readout_error(error, qubits)
    return noise


def relaxation_in_delays(device: Any, qubits: Collection[int]) -> Any:
    """The pass that follows each delay on these physical qubits with their relaxation over its length."""
    from qiskit_aer.noise.passes import RelaxationNoisePass

    t1s, t2s = [math.inf] * device.num_qubits, [math.inf] * device.num_qubits
    for qubit in qubits:
        known = device.target.qubit_properties[qubit]
        t1s[qubit] = known.t1 or math.inf
        # A calibration may report a T2 above the physical limit.
        t2s[qubit] = min(known.t2 or math.inf, 2 * t1s[qubit])
    return RelaxationNoisePass(t1s, t2s, device.dt, op_types=Delay)


def _restrict_target(whole: Target, renumber: Mapping[int, int], gates: Collection[str] | None) -> Target:
    original = {new: old for old, new in renumber.items()}
    # The new numbers may have gaps, which keep the properties of the chip's qubit of that number.
    properties = [whole.qubit_properties[original.get(i, i)] for i in range(max(original) + 1)]
    part = Target(num_qubits=len(properties), dt=whole.dt, qubit_properties=properties)
    for name in whole.operation_names:
        if gates is not None and name not in gates:
            continue
        kept = {}
        for qubits, calibration in whole[name].items():
            if qubits and all(qubit in renumber for qubit in qubits):
                kept[tuple(renumber[qubit] for qubit in qubits)] = calibration
        if kept:
            part.add_instruction(whole.operation_from_name(name), kept, name=name)
    return part
