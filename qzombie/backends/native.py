"""The `native` backend: Qiskit circuits on our own compiled simulators. Without noise, a statevector."""

from typing import Any

from qzombie.backends.protocol import PreparingBackend, sample_frequencies
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.statevector import SetSimulator
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, shown
from qzombie.parts.backends import is_a


class NativeBackend(PreparingBackend[SetSimulator]):
    def _prepare(self, circuit_set: CircuitSet, sampled: bool) -> SetSimulator:
        return SetSimulator(circuit_set)

    def run(self, prepared: SetSimulator, angles: Array, shots: int | None, seed: int) -> Array:
        return sample_frequencies(prepared.probabilities(angles), shots, seed)


def open_native(device: str = "", noise_model: Any = None) -> PreparingBackend[Any]:
    """Exact; or with the noise of a fake device, or of an Aer `NoiseModel`."""
    if not device and noise_model is None:
        return NativeBackend()
    from qzombie.backends.devices import fake_device
    from qzombie.backends.native_noise import NoisyNativeBackend

    if noise_model is None:
        return NoisyNativeBackend(fake_device(device))
    if device:
        raise InputError(f"noise_model: {device} has noise of its own. Name plain native, or leave it out.")
    if not is_a(noise_model, "qiskit_aer", "NoiseModel"):
        raise InputError(f"noise_model: {shown(noise_model)} is no NoiseModel of qiskit_aer. Give one.")
    return NoisyNativeBackend(noise=noise_model)
