"""The backends, which are named KIND or KIND:DEVICE."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

from qzombie.parts.table import Deferred, PartTable

LEAST_BUSY = "least-busy"


def is_fake(device: str) -> bool:
    """Whether this is one of Qiskit's simulated copies of IBM's devices."""
    return device.startswith("fake_")


def is_a(choice: object, package: str, *names: str) -> bool:
    """Whether its class derives from one of `package`'s with one of `names`, if any. Nothing is imported."""
    return any(
        kind.__module__.partition(".")[0] == package and (not names or kind.__name__ in names)
        for kind in type(choice).__mro__
    )


class BackendKind(NamedTuple):
    """`build()` makes the backend, or `build(device)` from a device's name or an object that it `adopts`.

    `forms` are its spellings, if it has any: one without a colon needs no device, and one with takes one.
    `offered` lists simulators for menus, each with the module that it needs. A `metered` kind keeps a ledger
    of its jobs under a cap, and its `build` takes the named `settings`, `folder` and `confirmed`. With
    `shares_calls`, an exact call costs hardly more for several runs' rows than for one's. One that
    `takes_noise_model` has that keyword in its `build`. A `negative_control` is broken on purpose, and says
    how.
    """

    name: str
    build: Callable[..., Any]
    forms: tuple[str, ...] = ()
    offered: tuple[tuple[str, str], ...] = ()
    simulates: Callable[[str], bool] = lambda device: True
    adopts: Callable[[object], bool] = lambda choice: False
    settings: tuple[str, ...] = ()
    metered: bool = False
    shares_calls: bool = False
    takes_noise_model: bool = False
    negative_control: str | None = None


BACKENDS = PartTable(
    "backend",
    BackendKind(
        "native",
        Deferred("backends.native:open_native"),
        ("native", "native:fake_NAME"),
        (
            ("native", "qiskit"),
            ("native:fake_manila", "qiskit_ibm_runtime"),
            ("native:fake_fez", "qiskit_ibm_runtime"),
        ),
        takes_noise_model=True,
    ),
    BackendKind(
        "aer",
        Deferred("backends.aer:open_aer"),
        ("aer", "aer:METHOD", "aer:fake_NAME"),
        (
            ("aer", "qiskit_aer"),
            ("aer:fake_manila", "qiskit_ibm_runtime"),
            ("aer:fake_fez", "qiskit_ibm_runtime"),
        ),
        adopts=lambda choice: is_a(choice, "qiskit_aer", "NoiseModel", "AerSimulator"),
        shares_calls=True,
    ),
    BackendKind(
        "pennylane",
        Deferred("backends.pennylane:PennyLaneBackend"),
        ("pennylane", "pennylane:DEVICE"),
        (("pennylane", "pennylane"),),
        simulates=lambda device: not device,  # A plugin's device may be anything.
        adopts=lambda choice: is_a(choice, "pennylane"),
    ),
    BackendKind(
        "sampler",
        Deferred("backends.qiskit_objects:SamplerBackend"),
        adopts=lambda choice: is_a(choice, "qiskit", "BaseSamplerV2"),
    ),
    BackendKind(
        "backend-v2",
        Deferred("backends.qiskit_objects:open_backend"),
        adopts=lambda choice: is_a(choice, "qiskit", "BackendV2"),
    ),
    BackendKind(
        "ibm",
        Deferred("backends.ibm.backend:IbmBackend"),
        ("ibm:NAME", f"ibm:{LEAST_BUSY}"),
        simulates=is_fake,
        settings=("max_qpu_seconds", "ibm_mode", "ibm_options", "ibm_copies"),
        metered=True,
    ),
    BackendKind(
        "dice",
        Deferred("backends.dice:DiceBackend"),
        ("dice",),
        (("dice", "numpy"),),
        negative_control="The backend ignores the circuit, and answers at random.",
    ),
)

NEGATIVE_CONTROL_BACKEND = next(kind.name for kind in BACKENDS if kind.negative_control)


class BackendName(NamedTuple):
    """`device` is "" where none is named."""

    kind: BackendKind
    device: str

    @property
    def is_simulator(self) -> bool:
        return self.kind.simulates(self.device)

    @property
    def is_paid(self) -> bool:
        return self.kind.metered and not self.is_simulator


def backend_name(choice: object) -> BackendName | None:
    """None for an object, and for text that names no backend."""
    name, _, device = choice.lower().partition(":") if isinstance(choice, str) else ("", "", "")
    kind = BACKENDS.get(name)
    if kind and any((":" in form) == bool(device) for form in kind.forms):
        return BackendName(kind, device)
    return None


def backend_forms() -> list[str]:
    return [form for kind in BACKENDS for form in kind.forms]


def installed_simulators() -> list[str]:
    return [name for kind in BACKENDS for name, module in kind.offered if find_spec(module)]
