"""The parts of the hybrid algorithm: costs, encodings, optimizers and ansatzes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qzombie.parts.table import Deferred, Table


class Cost(NamedTuple):
    """`build(problem, settings, optimizer, block)` gives a `Formulation`, or refuses.

    `ansatz`, `optimizer` and `block_optimizer` are its defaults, and `settings` those that it alone reads.
    """

    name: str
    build: Callable[..., Any]
    settings: tuple[str, ...] = ()
    ansatz: str = "layered"
    optimizer: str = "cobyla"
    block_optimizer: str = "gauss-newton"


class Recipe(NamedTuple):
    """`build` makes the part, and takes the named `settings` as keywords. An ansatz gets its qubits too."""

    name: str
    build: Callable[..., Any]
    settings: tuple[str, ...] = ()


COSTS = Table(
    "cost",
    Cost("amplitudes", Deferred("hybrid.windowed.formulation:by_amplitudes"), ("encoding",)),
    Cost("observables", Deferred("hybrid.windowed.formulation:by_observables"), ("encoding",), ansatz="real"),
)

ENCODINGS = Table(
    "encoding",
    Recipe("zoom", Deferred("hybrid.windowed.encodings:Zoom")),
    Recipe("plain", Deferred("hybrid.windowed.encodings:Plain")),
)

OPTIMIZERS = Table(
    "optimizer",
    Recipe("cobyla", Deferred("hybrid.optimizers.cobyla:Cobyla")),
    Recipe("spsa", Deferred("hybrid.optimizers.spsa:SPSA")),
    Recipe("adam", Deferred("hybrid.optimizers.adam:Adam")),
    Recipe("gauss-newton", Deferred("hybrid.optimizers.gauss_newton:GaussNewton")),
)

ANSATZES = Table(
    "ansatz",
    Recipe("layered", Deferred("circuits.ansatz:layered_ansatz"), ("layers", "entanglement")),
    Recipe("real", Deferred("circuits.ansatz:real_ansatz"), ("layers", "entanglement")),
    Recipe("tree", Deferred("circuits.preparation:tree_ansatz")),
)
