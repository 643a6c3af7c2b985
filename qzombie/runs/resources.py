"""What a run's circuits would need of a device. They are built and transpiled, and never measured."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from qzombie.backends.protocol import review_of
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.models.scenario import Scenario
from qzombie.models.settings import SHAPING_SETTINGS
from qzombie.parts.backends import backend_forms, backend_name, is_a, is_fake
from qzombie.runs.rehearsal import formulation_on_device
from qzombie.solving.running import formulation_of
from qzombie.solving.solve import Source, solver_flags, with_flags

if TYPE_CHECKING:
    from pandas import DataFrame


def resources(
    scenario: Source,
    *,
    device: object = None,
    block: int | str | Iterable[int | str] | None = None,
    points: int | Iterable[int] | None = None,
    **flags: Any,
) -> DataFrame:
    """The sizes of a run's circuits, without solving anything.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        device: A name such as `"fake_fez"`, or a Qiskit `BackendV2`, of which only the gates and their
            errors are read. By default the fake device that the backend names, if any.
        block: One or several, for the costs that take steps. By default the scenario's.
        points: One or several, for the `"trajectory"` cost. By default those that a run would take.
        **flags: The model keywords of `solve`, and `cost`, `ansatz`, `layers`, `entanglement`, `scheme`,
            `mitigation` and `backend`.

    Returns:
        A row for each `block` or `points`, with its `qubits`, `angles`, `circuits` for an evaluation, and the
        largest `depth` and `two_qubit_gates` among those. With a device, `transpiled_depth` and
        `transpiled_two_qubit_gates` too.

    Raises:
        InputError: A keyword is wrong, or a run of that size would be refused.

    Examples:
        >>> import qzombie
        >>> table = qzombie.resources("sizr", cost="trajectory", points=[8, 512])
        >>> table["qubits"].tolist(), table["angles"].tolist()
        ([5, 11], [31, 383])
    """
    from pandas import DataFrame

    idle = [name for name in solver_flags(flags) if name not in SHAPING_SETTINGS]
    for name in idle:
        warnings.warn(f"{name} has no effect on the resources. Pass it to solve.", stacklevel=2)
    shaping = {name: value for name, value in flags.items() if name not in idle}
    chosen = with_flags(scenario, shaping | {"method": "vqa"})
    machine = device_for(chosen, device)
    rows, notes = resource_rows(chosen, machine, block, points)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return DataFrame(rows)


def device_for(scenario: Scenario, device: object) -> Any:
    """The one given, or else the one that the scenario's backend names, or None."""
    from qzombie.backends.devices import fake_device

    backend = backend_name(scenario.settings.backend)
    if backend is None and isinstance(scenario.settings.backend, str):
        raise unknown("backend", scenario.settings.backend, backend_forms())
    if device is None and backend and (is_fake(backend.device) or backend.kind.metered):
        device = backend.device
    with located("device"):
        if isinstance(device, str):
            return fake_device(device.strip().lower())
        if device is not None and not is_a(device, "qiskit", "BackendV2"):
            raise InputError(f"{shown(device)} is no BackendV2. Give one, or a name such as fake_fez.")
    return device


def resource_rows(
    scenario: Scenario, device: Any, block: object, points: object
) -> tuple[list[dict[str, int]], list[str]]:
    """A row for each size, and warnings about the chosen parts."""
    if block is not None and points is not None:
        raise InputError("--block and --points belong to different costs. Give one of them.")
    name, given = ("block", block) if points is None else ("points", points)
    sizes: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not sizes:
        raise InputError(f"{name}: the list is empty. Give at least one.")
    cases = [scenario if size is None else scenario.replace(**{name: size}) for size in sizes]
    # All are built first, so that a size is refused before any time goes to transpiling.
    formulations = [formulation_on_device(case) if device else formulation_of(case) for case in cases]

    rows = []
    for formulation in formulations:
        circuit_set, registers, size = formulation.evaluation()
        written = review_of(circuit_set.circuits)
        row = size | {
            "qubits": circuit_set.qubits,
            "angles": formulation.ansatz.num_parameters,
            "circuits": registers * len(circuit_set) * scenario.settings.chosen_mitigation.runs,
            "depth": written.depth,
            "two_qubit_gates": written.two_qubit_gates,
        }
        if device:
            from qzombie.backends.devices import fit_together

            fitted = review_of(fit_together(circuit_set.circuits, device))
            row |= {"transpiled_depth": fitted.depth, "transpiled_two_qubit_gates": fitted.two_qubit_gates}
        rows.append(row)
    return rows, list(dict.fromkeys(note for each in formulations for note in each.notes))
