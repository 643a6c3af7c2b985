"""The right-hand side f(t, x) of a model's equation D^q x = f(t, x), and its Jacobian ∂f/∂x, as numbers.

Both are nodes of the model's graph, assembled into programs for the compiled interpreter. A program is
assembled once for each structure, and takes the parameters' numbers afterwards. So a fit, which tries
thousands of values, assembles nothing again.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.expressions.interpreter import EARLIEST, LATEST, Program, assemble, run
from qzombie.models.instants import INSTANT
from qzombie.models.structure import Structure


@lru_cache(maxsize=512)
def _cached_program(structure: Structure, outputs: tuple[int, ...], has_state: bool = True) -> Program:
    return assemble(structure.graph, outputs, structure.compartments if has_state else ())


@lru_cache(maxsize=128)
def _jacobian_program(structure: Structure) -> Program:
    return assemble(
        structure.graph, structure.jacobian_pattern.nodes, structure.compartments, first_derivative=0
    )


class Rates:
    """f(t, x) at fixed parameters. Call it for one time and state.

    Attributes:
        values: The program for f, which takes arrays of times and states and gives a row for each.
        constants: The number for each name that is neither t nor a compartment.

    Times that differ by less than `instant` are one, for the nodes of `instants`.
    """

    def __init__(
        self, structure: Structure, parameters: Mapping[str, float], order: float, instant: float = 0.0
    ) -> None:
        self.structure = structure
        self.constants = {**parameters, "pi": math.pi, "order": order}
        self.constants |= {EARLIEST: -math.inf, LATEST: math.inf, INSTANT: instant}
        self.values = self.program(structure.rates)
        self._unconfined: Self | None = None

    @cached_property
    def jacobian_entries(self) -> Program:
        """The program for the Jacobian's entries, in the order of `structure.jacobian_pattern`.

        One that is undefined is 0, so that a solver can go on wherever the rates themselves are defined.
        """
        return _jacobian_program(self.structure).bound(self.constants)

    def program(self, nodes: Sequence[int]) -> Program:
        """A function for any nodes of the model's graph."""
        return _cached_program(self.structure, tuple(nodes)).bound(self.constants)

    def of_time(self, nodes: Sequence[int]) -> Callable[[Array], Array]:
        """A function of the times, for nodes that do not depend on the state."""
        program = _cached_program(self.structure, tuple(nodes), has_state=False).bound(self.constants)
        return lambda times: program(times, np.empty((len(times), 0)))

    def within(self, earliest: float, latest: float) -> Self:
        """A copy in which t is clipped to lie between two switches.

        At either end of a segment it gives the rates' limits from inside, not their values across the jump.
        """
        if math.isinf(earliest) and math.isinf(latest):
            return self
        other = copy.copy(self)
        other.constants = {**self.constants, EARLIEST: earliest, LATEST: latest}
        other.values = self.values.bound(other.constants)
        other._unconfined = self
        vars(other).pop("jacobian_entries", None)  # If cached, it is bound to the other limits.
        return other

    @property
    def limits(self) -> tuple[float, float]:
        """The times between which t is clipped."""
        return self.constants[EARLIEST], self.constants[LATEST]

    @property
    def throughout(self) -> Self:
        """The rates at all times, of which `within` made these."""
        return self._unconfined or self

    def __call__(self, t: float, x: ArrayLike) -> Array:
        result = np.empty(self.values.width)
        run(self.values.code, self.values.registers, float(t), np.array(x, dtype=float), result)
        return result

    def jacobian(self, t: float, x: ArrayLike) -> Array:
        return self.structure.jacobian_pattern.dense(self.jacobian_entries_at(t, x))

    def sparse_jacobian(self, t: float, x: ArrayLike) -> Any:
        """As a CSR array of SciPy's."""
        return self.structure.jacobian_pattern.sparse(self.jacobian_entries_at(t, x))

    def jacobian_entries_at(self, t: float, x: ArrayLike) -> Array:
        """The Jacobian's entries at one time and state."""
        return self.jacobian_entries(np.array([t], dtype=float), np.array([x], dtype=float))[0]

    def jacobians(self, times: Array, states: Array) -> Array:
        """A dense matrix for each time and state."""
        return self.structure.jacobian_pattern.dense(self.jacobian_entries(times, states))

    def degrees(self) -> list[float]:
        """Each rate's degree as a polynomial in the state; infinite if it is none."""
        return self.structure.graph.degree(self.structure.rates, self.constants)

    def first_undefined_power(self, times: Array, states: Array, slack: float) -> float | None:
        """When a fractional power first meets a base more negative than `slack` times that base's peak."""
        pairs = self.structure.bases_and_exponents
        if not pairs or not len(times):
            return None
        values = self.program(pairs)(times, states)
        bases, exponents = values[:, ::2], values[:, 1::2]
        is_negative = bases < -slack * np.abs(bases).max(axis=0)
        is_fractional = exponents % 1 != 0
        is_undefined = (is_negative & is_fractional).any(axis=1)
        return float(times[is_undefined.argmax()]) if is_undefined.any() else None
