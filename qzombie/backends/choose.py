"""Choosing a backend by name, or wrapping a user's object as one."""

import warnings
from typing import Any

from qzombie.backends.paid import refuse_paid, refuse_paid_name
from qzombie.backends.protocol import Backend
from qzombie.circuits.qiskit_import import load_qiskit
from qzombie.common.errors import InputError, require_instance, shown, unknown
from qzombie.parts.backends import BACKENDS, BackendName, backend_forms, backend_name


def get_backend(choice: Any, *, free: bool = False, noise_model: Any = None, **ibm_settings: Any) -> Backend:
    """A built-in backend, to measure with directly or to share between runs.

    Args:
        choice: A name as for `--backend`; a Qiskit Sampler, `BackendV2`, `AerSimulator` or `NoiseModel`; or
            a PennyLane device or `NoiseModel`. A `Backend` is returned as it is.
        free: That another provider's object or device costs nothing. Otherwise it is refused.
        noise_model: For `"native"`: an Aer `NoiseModel`, which then runs in our compiled code.
        **ibm_settings: For an `ibm:` name: `folder`, where its jobs are recorded; `confirmed=True`, without
            which a real device is refused; and `max_qpu_seconds`, `ibm_mode`, `ibm_options` and
            `ibm_copies`.

    Returns:
        The backend.

    Raises:
        InputError: The name or object is no backend or may spend money, its extra is not installed, or IBM
            refuses the account.
        SolverError: IBM cannot be reached.

    Examples:
        >>> import numpy as np
        >>> from qzombie.backends import get_backend
        >>> from qzombie.circuits import tree_ansatz
        >>> get_backend("native").measure(tree_ansatz(1), np.array([[np.pi / 3]]), None, 0).round(6)
        array([[0.75, 0.25]])
    """
    load_qiskit()
    name = backend_name(choice)
    if noise_model is not None and not (name and name.kind.takes_noise_model):
        raise InputError("noise_model: only native takes one. For Aer, pass it as the backend itself.")
    if name and name.kind.metered:
        return name.kind.build(name.device, **ibm_settings)
    backend = _open_by_name(name, free, noise_model) if name else _adopt_object(choice, free)
    if ibm_settings:
        warnings.warn(f"{', '.join(ibm_settings)}: only an ibm: backend reads that.", stacklevel=2)
    return backend


def _open_by_name(name: BackendName, free: bool, noise_model: Any) -> Backend:
    if not (free or name.is_simulator):
        refuse_paid_name(name.device)
    options = {} if noise_model is None else {"noise_model": noise_model}
    return name.kind.build(name.device, **options) if name.device else name.kind.build(**options)


def _adopt_object(choice: Any, free: bool) -> Backend:
    if isinstance(choice, str):
        raise unknown("backend", choice, backend_forms())
    require_instance("backend", choice)
    kind = next((kind for kind in BACKENDS if kind.adopts(choice)), None)
    # A library's object is judged by its class, since IBM's devices ask the service about any attribute that
    # they lack. A user's own may have `measure` as an attribute.
    if hasattr(type(choice) if kind else choice, "measure"):
        return choice
    if kind is None:
        raise InputError(
            f"backend: {shown(choice)} is no Sampler, BackendV2, noise model or PennyLane device, and has no "
            "`measure` method. Give a name, or see docs/extending.md."
        )
    refuse_paid(choice, free)
    return kind.build(choice)
