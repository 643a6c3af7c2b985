"""The parts of the hybrid algorithm: costs, encodings, first angles, optimizers, ansatzes, mitigation."""

from collections.abc import Callable
from typing import Any, NamedTuple

from qzombie.parts.table import Deferred, PartTable


class CostKind(NamedTuple):
    """`build(problem, settings, optimizer)` gives a `Formulation`, or refuses.

    `settings` are those that it reads and other costs need not: under those, they are refused. The rest are
    its defaults, without and with --block, and the widest block that `auto` may choose. `baseline` is the
    classical method that takes the same rounds. Unless it `plans_for_budget`, a budget only stops it.
    """

    name: str
    build: Callable[..., Any]
    settings: tuple[str, ...] = ()
    ansatz: str = "layered"
    optimizer: str = "cobyla"
    block_ansatz: str | None = None
    block_optimizer: str = "gauss-newton"
    auto_block: int = 300
    baseline: str | None = None
    plans_for_budget: bool = False


class Recipe(NamedTuple):
    """`build` makes the part, and takes the named `settings` as keywords. An ansatz gets its qubits too.

    A `negative_control` is broken on purpose, and says how. An ansatz has `uniform` if a further qubit only
    appends angles: from their number, that gives the angles of the uniform state.
    """

    name: str
    build: Callable[..., Any]
    settings: tuple[str, ...] = ()
    negative_control: str | None = None
    uniform: Callable[..., Any] | None = None


class Mitigation(NamedTuple):
    """`further` is what to try against a bias that it leaves."""

    name: str
    further: str
    corrects_readout: bool = False
    extrapolates: bool = False

    @property
    def runs(self) -> int:
        """How often each circuit is run: as written, and folded if it extrapolates."""
        return 2 if self.extrapolates else 1


_OF_STEPS = ("block", "keep_going")

COSTS = PartTable(
    "cost",
    CostKind("amplitudes", Deferred("hybrid.windowed.formulation:by_amplitudes"), (*_OF_STEPS, "encoding")),
    CostKind(
        "observables",
        Deferred("hybrid.windowed.formulation:by_observables"),
        (*_OF_STEPS, "encoding"),
        ansatz="real",
    ),
    CostKind(
        "overlaps",
        Deferred("hybrid.overlaps.formulation:Overlaps"),
        (*_OF_STEPS, "first_angles"),
        block_ansatz="real",
        block_optimizer="rotosolve",
        auto_block=1,  # A wider register is never the cheaper way.
        baseline="jacobi",
    ),
    CostKind(
        "trajectory",
        Deferred("hybrid.trajectory.formulation:Trajectory"),
        ("points", "readout_shots", "from_"),
        ansatz="chain",
        optimizer="gauss-newton",
        plans_for_budget=True,
    ),
)

# A user's own cost takes the place of this one in each search.
OWN_COST = COSTS["overlaps"]

ENCODINGS = PartTable(
    "encoding",
    Recipe("zoom", Deferred("hybrid.windowed.encodings:Zoom")),
    Recipe("plain", Deferred("hybrid.windowed.encodings:Plain")),
)

FIRST_ANGLES = PartTable(
    "first angles",
    Recipe("last", Deferred("hybrid.overlaps.solver:from_last")),
    Recipe("uniform", Deferred("hybrid.overlaps.solver:from_uniform")),
    Recipe("random", Deferred("hybrid.overlaps.solver:at_random")),
)

OPTIMIZERS = PartTable(
    "optimizer",
    Recipe("cobyla", Deferred("hybrid.optimizers.cobyla:Cobyla")),
    Recipe("spsa", Deferred("hybrid.optimizers.spsa:SPSA")),
    Recipe("adam", Deferred("hybrid.optimizers.adam:Adam")),
    Recipe("gauss-newton", Deferred("hybrid.optimizers.gauss_newton:GaussNewton")),
    Recipe("rotosolve", Deferred("hybrid.optimizers.rotosolve:Rotosolve")),
    Recipe("bfgs", Deferred("hybrid.optimizers.choose:bfgs")),
    Recipe(
        "frozen",
        Deferred("hybrid.optimizers.negative_controls:Frozen"),
        negative_control="The optimizer never turns an angle.",
    ),
    Recipe(
        "random",
        Deferred("hybrid.optimizers.negative_controls:Guessing"),
        negative_control="The optimizer only guesses.",
    ),
)

ANSATZES = PartTable(
    "ansatz",
    Recipe("layered", Deferred("circuits.ansatz:layered_ansatz"), ("layers", "entanglement")),
    Recipe("real", Deferred("circuits.ansatz:real_ansatz"), ("layers", "entanglement")),
    Recipe(
        "tree",
        Deferred("circuits.preparation:tree_ansatz"),
        uniform=Deferred("circuits.preparation:uniform_tree_angles"),
    ),
    Recipe(
        "chain",
        Deferred("circuits.chain:chain_ansatz"),
        ("layers",),
        uniform=Deferred("circuits.chain:uniform_chain_angles"),
    ),
    Recipe(
        "product",
        Deferred("circuits.chain:product_ansatz"),
        negative_control="The ansatz has no entangling gate.",
        uniform=Deferred("circuits.chain:uniform_chain_angles"),
    ),
)

MITIGATIONS = PartTable(
    "mitigation",
    Mitigation("none", "--mitigation readout (or both, if the gates are noisy too)"),
    Mitigation("readout", "--mitigation both, an ansatz with fewer gates", corrects_readout=True),
    Mitigation("zne", "--mitigation both, an ansatz with fewer gates", extrapolates=True),
    Mitigation("both", "an ansatz with fewer gates", corrects_readout=True, extrapolates=True),
)
