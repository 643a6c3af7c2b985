"""Solver settings: the flags of `qzombie run`, the keys of [solver] and the keywords of `solve` alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import PurePath
from typing import Any

from qzombie.common import values
from qzombie.common.errors import located, unknown

METHODS = ("vqa", "implicit", "adaptive", "pece", "hatm", "euler", "ode")
DEFAULT_TOLERANCES = {"vqa": 1e-7, "implicit": 1e-12, "adaptive": 1e-8, "ode": 1e-8, "hatm": 1e-4}


def _setting(default: Any, check: Callable[[Any], Any], metavar: str, about: str, *methods: str) -> Any:
    metadata = {"check": check, "metavar": metavar, "about": about, "methods": methods or METHODS}
    return field(default=default, metadata=metadata)


def _one_of(kind: str, choices: tuple[str, ...], about: str, *methods: str) -> Any:
    check = partial(values.choice, kind=kind, choices=choices)
    return _setting(choices[0], check, "|".join(choices), about, *methods)


def _count(default: int | None, low: int, high: int, about: str, *methods: str) -> Any:
    return _setting(default, partial(values.whole, low=low, high=high), "N", about, *methods)


def _part(value: object) -> object:
    """A name, or an object in its place. The layer that builds the part checks it."""
    if isinstance(value, PurePath):
        return str(value)
    return values.text(value).strip() if isinstance(value, str | int | float | list | dict) else value


def _block(value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return values.whole(value, 1, 100_000)


def _hbar(value: object) -> float:
    return values.between(value, -2, -1e-6)


@dataclass(frozen=True)
class Settings:
    """None leaves the choice to the solver."""

    method: str = _one_of("method", METHODS, "the hybrid algorithm, or a classical solver")
    scheme: str = _one_of("scheme", ("trapezoid", "l1"), "the discretization", "vqa", "implicit")
    tol: float | None = _setting(
        None,
        partial(values.between, low=1e-13, high=0.5),
        "X",
        "tolerance, relative to each compartment's size (vqa: 1e-7, adaptive: 1e-8)",
        *DEFAULT_TOLERANCES,
    )
    backend: Any = _setting(
        "aer", _part, "B", "native, aer, aer:fake_NAME, pennylane[:DEVICE], ibm:NAME or ibm:least-busy", "vqa"
    )
    shots: int | None = _count(None, 1, 10_000_000, "shots a circuit (default: exact probabilities)", "vqa")
    seed: int = _count(0, 0, 2**53 - 1, "seed of all sampling")
    block: int | str = _setting(1, _block, "W|all", "steps solved together, in one job per iteration", "vqa")
    optimizer: Any = _setting(
        None,
        _part,
        "NAME",
        "cobyla (default), spsa, adam, gauss-newton (default with --block) or scipy:METHOD",
        "vqa",
    )
    ansatz: Any = _setting(
        None, _part, "NAME|FILE", "layered (default), real, tree or an OpenQASM 3 file", "vqa"
    )
    layers: int | None = _count(None, 1, 100, "depth of the ansatz (default: grows with the qubits)", "vqa")
    entanglement: str = _one_of("entanglement", ("linear", "ring", "full"), "a layer's CNOTs", "vqa")
    encoding: str = _one_of("encoding", ("zoom", "plain"), "how amplitudes become a state", "vqa")
    cost: str = _one_of("cost", ("amplitudes", "observables"), "what is measured", "vqa")
    keep_going: bool = _setting(
        False, values.switch, "", "go on past steps that do not converge; the run still fails", "vqa"
    )
    hbar: float = _setting(-1.0, _hbar, "X", "the convergence parameter of hatm", "hatm")
    terms: int = _count(12, 2, 60, "terms of the hatm series after the initial value", "hatm")
    max_qpu_seconds: float | None = _setting(
        None, values.positive, "S", "hard cap on IBM processor time, over all orders (default: 600)", "vqa"
    )
    ibm_mode: str = _one_of("mode", ("job", "batch", "session"), "IBM Runtime's execution mode", "vqa")
    ibm_options: Mapping[str, Any] | None = _setting(
        None,
        values.table,
        "KEY=VALUE",
        "an option of Runtime's Sampler, such as dynamical_decoupling.enable=true; may be repeated",
        "vqa",
    )

    @property
    def tolerance(self) -> float:
        return self.tol or DEFAULT_TOLERANCES[self.method]

    def used(self) -> dict[str, Any]:
        """The settings that bear on this method and backend, with the defaults that others imply."""
        on_ibm = isinstance(self.backend, str) and self.backend.lower().startswith("ibm")
        implied = {
            "optimizer": "cobyla" if self.block == 1 else "gauss-newton",
            "ansatz": "real" if self.cost == "observables" else "layered",
        }
        chosen = {name: implied.get(name) if value is None else value for name, value in vars(self).items()}
        return {
            name: value
            for name, value in chosen.items()
            if value is not None
            and self.method in SETTINGS[name].metadata["methods"]
            and (on_ibm or name not in self.for_ibm())
        }

    def for_ibm(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("max_qpu_seconds", "ibm_mode", "ibm_options")}


SETTINGS = {setting.name: setting for setting in fields(Settings)}


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` with each value checked and converted. None stays, and means the default."""
    result = {}
    for name, value in given.items():
        if name not in SETTINGS:
            raise unknown("setting", name, [*SETTINGS, "operator", "order", "set", "end", "step"])
        with located(name):
            result[name] = None if value is None else SETTINGS[name].metadata["check"](value)
    return result
