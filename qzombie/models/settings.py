"""Solver settings: the flags of `qzombie run`, the keys of [solver] and the keywords of `solve` alike."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from pathlib import PurePath
from typing import Any, NamedTuple

from qzombie.common import values
from qzombie.common.errors import InputError, located, unknown
from qzombie.parts.backends import BACKENDS, backend_forms, backend_name
from qzombie.parts.hybrid import (
    ANSATZES,
    COSTS,
    ENCODINGS,
    FIRST_ANGLES,
    MITIGATIONS,
    OPTIMIZERS,
    OWN_COST,
    CostKind,
    Mitigation,
)
from qzombie.parts.methods import METHODS, Method
from qzombie.parts.operators import SCHEMES
from qzombie.parts.table import PartTable

SOLVER, HYBRID, IBM = "solver", "hybrid algorithm", "IBM devices"
MOST_SHOTS = 10_000_000
# The scheme's matrix holds points² numbers.
FEWEST_POINTS, MOST_POINTS = 4, 4096
# Those on which the circuits depend, besides their size.
SHAPING_SETTINGS = ("cost", "ansatz", "layers", "entanglement", "scheme", "mitigation", "backend")


class Flag(NamedTuple):
    """How a setting is checked, and how --help shows it. `{}` in `about` or `metavar` lists its `choices`."""

    group: str
    check: Callable[[Any], Any]
    metavar: str
    about: str
    choices: Callable[[], list[str]] = list
    repeats: bool = False


def _setting(default: Any, flag: Flag) -> Any:
    return field(default=default, metadata={"flag": flag})


def _from_table(group: str, table: PartTable[Any], about: str) -> Any:
    return _setting(
        table.default, Flag(group, lambda name: table[name].name, "{}", about, lambda: table.names)
    )


def _one_of(group: str, kind: str, choices: tuple[str, ...], about: str) -> Any:
    check = partial(values.choice, kind=kind, choices=choices)
    return _setting(choices[0], Flag(group, check, "|".join(choices), about))


def _count(group: str, default: int | None, low: int, high: int, about: str) -> Any:
    return _setting(default, Flag(group, partial(values.whole, low=low, high=high), "N", about))


def _part(value: object) -> object:
    """A name, or an object in its place. The layer that builds the part checks it."""
    if isinstance(value, PurePath):
        return str(value)
    return values.text(value).strip() if isinstance(value, str | int | float | list | dict) else value


def _cost(value: object) -> object:
    return COSTS[value].name if isinstance(_part(value), str) else value


def _mitigation(value: object) -> str | None:
    kind = MITIGATIONS[value]
    return kind.name if kind.corrects_readout or kind.extrapolates else None


def _block(value: object) -> int | str:
    if isinstance(value, str) and value.strip().lower() in ("all", "auto"):
        return value.strip().lower()
    return values.whole(value, 1, 100_000)


def _points(value: object) -> int:
    points = values.whole(value, FEWEST_POINTS, MOST_POINTS)
    below = 1 << (points.bit_length() - 1)
    if points != below:
        raise InputError(f"{points} is no power of two, so it fills no register. Use {below} or {2 * below}.")
    return points


def _default_tolerances() -> list[str]:
    return [f"{method.name} {method.tolerance:g}" for method in METHODS if method.tolerance]


@dataclass(frozen=True)
class Settings:
    """None leaves the choice to the solver. A sweep's stored cases are named by these, in this order."""

    method: str = _from_table(SOLVER, METHODS, "the hybrid algorithm, or a classical solver")
    scheme: str = _from_table(SOLVER, SCHEMES, "the discretization")
    tol: float | None = _setting(
        None,
        Flag(
            SOLVER,
            partial(values.between, low=1e-13, high=0.5),
            "X",
            "tolerance, relative to each compartment's size (default: {}; the trajectory cost 0.01, or 0.1 "
            "with shots)",
            _default_tolerances,
        ),
    )
    backend: Any = _setting("aer", Flag(HYBRID, _part, "B", "{}", backend_forms))
    shots: int | None = _count(HYBRID, None, 1, MOST_SHOTS, "shots a circuit (default: exact probabilities)")
    seed: int = _count(SOLVER, 0, 0, 2**53 - 1, "seed of all sampling")
    block: int | str = _setting(
        1,
        Flag(
            HYBRID,
            _block,
            "W|all|auto",
            "steps solved together, in one job per iteration; auto suits the device's price",
        ),
    )
    optimizer: Any = _setting(
        None,
        Flag(
            HYBRID, _part, "NAME", "{} or scipy:METHOD (default: by cost and block)", lambda: OPTIMIZERS.names
        ),
    )
    ansatz: Any = _setting(
        None,
        Flag(
            HYBRID,
            _part,
            "NAME|FILE",
            "{}, or an OpenQASM or QPY file (default: by cost and block)",
            lambda: ANSATZES.names,
        ),
    )
    layers: int | None = _count(HYBRID, None, 1, 100, "depth of the ansatz (default: grows with the qubits)")
    entanglement: str = _one_of(HYBRID, "entanglement", ("linear", "ring", "full"), "a layer's CNOTs")
    encoding: str = _from_table(HYBRID, ENCODINGS, "how amplitudes become a state")
    cost: Any = _setting(COSTS.default, Flag(HYBRID, _cost, "{}", "what is measured", lambda: COSTS.names))
    first_angles: str = _from_table(HYBRID, FIRST_ANGLES, "where each round of the overlaps cost starts")
    # None for none, so that it is absent from the names of cases that were stored without it.
    mitigation: str | None = _setting(
        None,
        Flag(
            HYBRID,
            _mitigation,
            "{}",
            "correct the readout, extrapolate to zero noise, or both",
            lambda: MITIGATIONS.names,
        ),
    )
    keep_going: bool = _setting(
        False, Flag(HYBRID, values.switch, "", "go on past steps that do not converge; the run still fails")
    )
    hbar: float = _setting(
        -1.0,
        Flag(SOLVER, partial(values.between, low=-2, high=-1e-6), "X", "the convergence parameter of hatm"),
    )
    terms: int = _count(SOLVER, 12, 2, 60, "terms of the hatm series after the initial value")
    max_qpu_seconds: float | None = _setting(
        None,
        Flag(IBM, values.positive, "S", "hard cap on IBM processor time, over all orders (default: 600)"),
    )
    ibm_mode: str = _one_of(IBM, "mode", ("job", "batch", "session"), "IBM Runtime's execution mode")
    ibm_options: Mapping[str, Any] | None = _setting(
        None,
        Flag(
            IBM,
            values.table,
            "KEY=VALUE",
            "an option of Runtime's Sampler, such as dynamical_decoupling.enable=true; may be repeated",
            repeats=True,
        ),
    )
    ibm_copies: int | None = _count(
        IBM, None, 1, 1000, "most copies of a circuit side by side on the chip (default: all that fit well)"
    )
    points: int | None = _setting(
        None,
        Flag(
            HYBRID, _points, "N", "times in the trajectory cost's register (default: 512, or 8 under shots)"
        ),
    )
    readout_shots: int | None = _count(
        HYBRID, None, 1, MOST_SHOTS, "shots of its final readout (default: 256 times --shots)"
    )
    max_rounds: int | None = _count(
        HYBRID,
        None,
        0,
        1_000_000,
        "rounds of each step or stage, even if they stall; 0 only reads a trajectory out",
    )
    # `from` is a word of Python's own.
    from_: Any = _setting(
        None, Flag(HYBRID, _part, "FOLDER", "start a trajectory at that earlier run's angles")
    )
    max_shots: int | None = _count(
        HYBRID, None, 1, 10**13, "the budget of each order: the most shots that its circuits may take in all"
    )

    @property
    def chosen_method(self) -> Method:
        return METHODS[self.method]

    @property
    def chosen_cost(self) -> CostKind:
        return COSTS.get(self.cost) or OWN_COST

    @property
    def chosen_mitigation(self) -> Mitigation:
        return MITIGATIONS[self.mitigation or MITIGATIONS.default]

    @property
    def tolerance(self) -> float:
        tolerance = self.tol or self.chosen_method.tolerance
        assert tolerance is not None, f"{self.method} declares no tolerance"
        return tolerance

    def used(self) -> dict[str, Any]:
        """The settings that the chosen parts read, with the defaults that others imply."""
        method, cost = self.chosen_method, self.chosen_cost
        read = {"method", "seed", *method.settings}
        if method.tolerance:
            read.add("tol")
        if method.uses_circuits:
            read.update(cost.settings, self.for_backend(), self.of_other_costs())
        implied = {"optimizer": cost.optimizer, "ansatz": cost.ansatz}
        if self.block != 1:
            implied = {"optimizer": cost.block_optimizer, "ansatz": cost.block_ansatz or cost.ansatz}
        chosen = {name: implied.get(name) if value is None else value for name, value in vars(self).items()}
        return {name: value for name, value in chosen.items() if name in read and value is not None}

    def unread(self, given: Iterable[str] = ()) -> dict[str, str]:
        """Settings that do nothing, each with the part that ignores it.

        Those of another method count only if they are among the `given`.
        """
        used, found = self.used(), {}
        if self.chosen_method.uses_circuits:
            recipe = ANSATZES.get(used["ansatz"])
            # Whether code takes a depth is seen only once it is built.
            taken = recipe.settings if recipe else ("layers",) * callable(used["ansatz"])
            ansatz = f"the {recipe.name} ansatz" if recipe else "your own ansatz"
            found = {name: ansatz for each in ANSATZES for name in each.settings if name not in taken}
            backend = "this backend, as only one named ibm:NAME reads it"
            found |= {name: backend for kind in BACKENDS for name in kind.settings if name not in used}
        ignored = {name for name in given if name not in used and getattr(self, name) is not None}
        ignored |= {name for name in found if getattr(self, name) != getattr(Settings, name)}
        return {name: found.get(name, f"method {self.method}") for name in SETTINGS if name in ignored}

    def of_other_costs(self) -> dict[str, str]:
        """Settings that were changed but that the chosen cost does not read, each with a cost that does."""
        own = self.chosen_cost.settings
        return {
            name: cost.name
            for cost in reversed(list(COSTS))
            for name in cost.settings
            if name not in own and getattr(self, name) != getattr(Settings, name)
        }

    def _negative_controls(self, chosen: Mapping[str, Any]) -> dict[str, str]:
        backend = backend_name(chosen.get("backend"))
        parts = {
            "backend": backend and backend.kind,
            "optimizer": OPTIMIZERS.get(chosen.get("optimizer")),
            "ansatz": ANSATZES.get(chosen.get("ansatz")),
        }
        return {name: part.negative_control for name, part in parts.items() if part and part.negative_control}

    def negative_controls(self) -> list[str]:
        """How the chosen parts are broken on purpose, if any is."""
        return list(self._negative_controls(self.used()).values())

    def negative_control_settings(self) -> set[str]:
        """Those that name a part which is broken on purpose, even if the method does not read them."""
        return set(self._negative_controls(vars(self)))

    def for_backend(self) -> dict[str, Any]:
        """The settings that the named backend is built with."""
        name = backend_name(self.backend)
        return {setting: getattr(self, setting) for setting in name.kind.settings} if name else {}


SETTINGS: dict[str, Flag] = {setting.name: setting.metadata["flag"] for setting in fields(Settings)}


def flag_of(name: str) -> str:
    """A setting or keyword as it is typed on the command line."""
    return "--" + name.rstrip("_").replace("_", "-")


def setting_of(key: str) -> str:
    """A key of a file, or a keyword, as the setting that it names."""
    return f"{key}_" if f"{key}_" in SETTINGS else key


def without_effect(unread: Mapping[str, str]) -> list[str]:
    return [f"{name} has no effect with {part}." for name, part in unread.items()]


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` with each value checked and converted. None stays, and means the default."""
    result = {}
    for key, value in given.items():
        name = setting_of(key)
        if name not in SETTINGS:
            raise unknown("setting", name, [*SETTINGS, "operator", "order", "set", "end", "step"])
        with located(name):
            result[name] = None if value is None else SETTINGS[name].check(value)
    return result
