"""Backends by name."""

from typing import Any

from qzombie.backends.protocol import Backend
from qzombie.circuits.qiskit_import import load_qiskit
from qzombie.common.errors import InputError, shown, unknown
from qzombie.parts.backends import BACKENDS, backend_forms, backend_name


def get_backend(choice: Any, **ibm_settings: Any) -> Backend:
    """A built-in backend, to measure with directly or to share between runs.

    Args:
        choice: A name as for `--backend`, an Aer `NoiseModel` or a PennyLane device. A `Backend` is
            returned as it is.
        **ibm_settings: For an `ibm:` name: `folder`, where its jobs are recorded; `confirmed=True`, without
            which a real device is refused; and `max_qpu_seconds`, `ibm_mode` and `ibm_options`.

    Returns:
        The backend.

    Raises:
        InputError: The name or object is no backend, its extra is not installed, or IBM refuses the account.
        SolverError: IBM cannot be reached.

    Examples:
        >>> import numpy as np
        >>> from qzombie.backends import get_backend
        >>> from qzombie.circuits import tree_ansatz
        >>> get_backend("native").measure(tree_ansatz(1), np.array([[np.pi / 3]]), None, 0).round(6)
        array([[0.75, 0.25]])
    """
    load_qiskit()
    if hasattr(choice, "measure"):
        return choice
    if name := backend_name(choice):
        device = [name.device] if name.device else []
        return name.kind.build(*device, **(ibm_settings if name.kind.metered else {}))
    if isinstance(choice, str):
        raise unknown("backend", choice, backend_forms())
    for kind in BACKENDS:
        if kind.adopts(choice):
            return kind.build(choice)
    raise InputError(
        f"backend: {shown(choice)} has no `measure` method. Give a name, or see docs/extending.md."
    )
