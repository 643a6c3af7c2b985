"""The methods: the hybrid algorithm and the classical solvers."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple

from qzombie.parts.table import Deferred, PartTable

# The most compartments for whatever needs the Jacobian's eigenvalues, or all of it, at each step.
MOST_DENSE = 128


class Orders(Enum):
    """The orders that a method can take."""

    BY_COMPARTMENT = auto()
    SHARED = auto()
    ONE = auto()


class Method(NamedTuple):
    """`solve(problem, settings, record)` fills the record; `check(problem, settings)` refuses beforehand.

    `settings` names those that it reads. `solver_reference` is a method that solves the same discrete
    equations exactly, which splits the error in two. A method with circuits has
    `formulate(problem, settings)`, which gives its `Formulation` or refuses.
    """

    name: str
    solve: Callable[..., None]
    orders: Orders = Orders.SHARED
    settings: tuple[str, ...] = ()
    tolerance: float | None = None
    check: Callable[..., Any] | None = None
    solver_reference: str | None = None
    is_for_small_models: bool = False
    formulate: Callable[..., Any] | None = None

    @property
    def uses_circuits(self) -> bool:
        return self.formulate is not None

    @property
    def uses_scheme(self) -> bool:
        return "scheme" in self.settings

    @property
    def is_reference(self) -> bool:
        return self.name == REFERENCE

    @property
    def label(self) -> str:
        """What figures call its result."""
        return "hybrid quantum" if self.uses_circuits else self.name


# Every other method is checked against this one.
REFERENCE = "adaptive"

METHODS = PartTable(
    "method",
    Method(
        "vqa",
        Deferred("hybrid.run:solve_vqa"),
        settings=(
            *("scheme", "backend", "shots", "optimizer", "ansatz", "layers", "entanglement"),
            *("cost", "mitigation", "max_rounds", "max_shots"),
        ),
        tolerance=1e-7,
        formulate=Deferred("hybrid.assembly:formulate"),
        solver_reference="implicit",
    ),
    Method("implicit", Deferred("classical.newton:solve_implicit"), settings=("scheme",), tolerance=1e-12),
    Method(
        "adaptive",
        Deferred("classical.adaptive.solver:solve_adaptive"),
        Orders.BY_COMPARTMENT,
        tolerance=1e-8,
    ),
    Method("pece", Deferred("classical.explicit:solve_pece"), is_for_small_models=True),
    Method(
        "toufik-atangana",
        Deferred("classical.toufik_atangana:solve_toufik_atangana"),
        is_for_small_models=True,
    ),
    Method(
        "hatm",
        Deferred("classical.hatm:solve_hatm"),
        settings=("hbar", "terms"),
        tolerance=1e-4,
        check=Deferred("classical.hatm:require_polynomial"),
        is_for_small_models=True,
    ),
    Method("euler", Deferred("classical.explicit:solve_euler"), Orders.ONE, is_for_small_models=True),
    Method("ode", Deferred("classical.ode:solve_ode"), Orders.ONE, tolerance=1e-8),
    Method(
        "jacobi",
        Deferred("hybrid.overlaps.jacobi:solve_jacobi"),
        settings=("scheme", "block", "max_rounds"),
        tolerance=1e-7,
        check=Deferred("hybrid.overlaps.jacobi:checked_block"),
        solver_reference="implicit",
    ),
)
