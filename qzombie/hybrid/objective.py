"""What an optimizer is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from qzombie.circuits.lowering import Harmonics
from qzombie.common.arrays import Array, all_finite


class Finished(Exception):
    """Ends a search from inside any optimizer."""


class Objective(ABC):
    """The cost that one search minimizes.

    An optimizer starts from `start`, and calls the objective, `batch` or `gradient`. It need return nothing,
    since the best point measured is kept here. Once that is good enough, or the search has used its
    evaluations, the call raises an exception that the solver catches.

    Attributes:
        start: The variables to start from, as a flat vector with `steps` equal parts.
        steps: How many time steps have variables of their own.
        first_step: A fair length for a first move.
        rng: The run's random generator. Use it, and keep no state between searches, to stay reproducible.

    Examples:
        >>> import qzombie
        >>> class Descent:
        ...     def minimize(self, objective):
        ...         point = objective.start
        ...         while True:
        ...             point = point - 2 * objective.gradient(point) / objective.curvature
        >>> qzombie.solve("sirs", end=1, step=1, tol=1e-4, backend="native", optimizer=Descent()).status
        'converged'
    """

    start: Array
    steps: int
    first_step: float
    rng: np.random.Generator

    @abstractmethod
    def __call__(self, variables: ArrayLike) -> float:
        """The cost at one point."""

    @abstractmethod
    def batch(self, points: ArrayLike) -> Array:
        """The cost at each point, measured in one job: points × steps. A row's sum is that point's cost."""

    @abstractmethod
    def gradient(self, variables: ArrayLike) -> Array:
        """The gradient of the cost by the parameter-shift rule, measured in one job."""

    @property
    @abstractmethod
    def curvature(self) -> float:
        """The expected second derivative of a step's cost along a direction of ±1 entries."""


class PeriodicObjective(Objective):
    """One whose cost follows from expectation values, each of which is periodic in a gate's angle."""

    # A step's variables are this many angles, and then any classical ones.
    angle_count: int
    # For each variable. None if the expectation values are no short Fourier series in it.
    harmonics: Sequence[Harmonics | None]

    @abstractmethod
    def expectations(self, points: ArrayLike) -> Array:
        """A row for each point, measured in one job. These count as evaluations, and may end the search."""

    @abstractmethod
    def allow(self, evaluations: int) -> None:
        """Grant the search this many more, from which no headway is expected."""

    @abstractmethod
    def cost_from(self, expectations: Array, points: Array) -> Array:
        """The cost that each point would have with its row of values. Nothing is measured or kept."""


class LeastSquaresObjective(Objective):
    """One whose cost is a sum of squared residuals, with a Jacobian that can be measured."""

    opening_cost: float
    best_cost: float

    @abstractmethod
    def gauss_newton_move(self, variables: Array | None) -> Array:
        """The move that the linearized residuals ask for. None stands for the start of a zoomed search."""

    @property
    def zoomed(self) -> bool:
        """Whether the Jacobian at the start is known, and the first gain hands over to a new search."""
        return False

    @property
    def improved(self) -> bool:
        return self.best_cost < self.opening_cost


class Optimizer(Protocol):
    """Anything with a `minimize` method. It needs no stopping rule, since the objective ends the search.

    One that measures a whole block in each job, and so can serve `block`, also sets `batches = True`.

    Examples:
        >>> import qzombie
        >>> from qzombie.hybrid import Adam, Cobyla
        >>> class Either:
        ...     def minimize(self, objective):
        ...         (Adam() if objective.first_step > 0.45 else Cobyla()).minimize(objective)
        >>> qzombie.solve("sirs", end=1, step=1, tol=1e-4, backend="native", optimizer=Either()).status
        'converged'
    """

    def minimize(self, objective: Objective) -> None:
        """Move the objective's variables until it raises, or until there is nothing more to try."""


def finite(variables: ArrayLike, width: int) -> Array:
    """As rows of `width`. An optimizer that has run off to infinity has ended its search."""
    rows = np.asarray(variables, dtype=float).reshape(-1, width)
    if not all_finite(rows):
        raise Finished
    return rows
