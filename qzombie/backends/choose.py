"""Backends by name."""

from typing import Any

from qzombie.backends.protocol import Backend
from qzombie.circuits.qiskit_import import load_qiskit
from qzombie.common.errors import InputError, shown, unknown

_FORMS = ("native", "aer", "aer:fake_fez", "pennylane", "pennylane:DEVICE", "ibm:NAME", "ibm:least-busy")


def ibm_device(choice: object) -> str | None:
    """The NAME of `ibm:NAME`."""
    kind, _, name = choice.lower().partition(":") if isinstance(choice, str) else ("", "", "")
    return name if kind == "ibm" and name else None


def get_backend(choice: Any, **ibm_settings: Any) -> Backend:
    """A backend from its name, an Aer `NoiseModel` or a PennyLane device. A backend is returned as it is.

    An `ibm:` name takes `folder`, `confirmed`, `max_qpu_seconds`, `ibm_mode` and `ibm_options`.
    """
    load_qiskit()
    packages = {kind.__module__.partition(".")[0] for kind in type(choice).__mro__}
    if hasattr(choice, "measure"):
        return choice
    kind, colon, name = choice.lower().partition(":") if isinstance(choice, str) else ("", "", "")
    if kind == "native" and not colon:
        from qzombie.backends.native import NativeBackend

        return NativeBackend()
    if kind == "aer" or ("qiskit_aer" in packages and hasattr(choice, "noise_instructions")):
        from qzombie.backends.aer import AerBackend
        from qzombie.backends.devices import fake_device

        return AerBackend(None if kind else choice, fake_device(name) if colon else None)
    if kind == "pennylane" or "pennylane" in packages:
        from qzombie.backends.pennylane import PennyLaneBackend

        return PennyLaneBackend(name or "default.qubit" if kind else choice)
    if ibm_device(choice):
        from qzombie.backends.ibm.backend import IbmBackend

        return IbmBackend(name, **ibm_settings)
    if isinstance(choice, str):
        raise unknown("backend", choice, _FORMS)
    raise InputError(
        f"backend: {shown(choice)} has no `measure` method. Give a name, or see docs/extending.md."
    )
