"""A model's rates and Jacobian as numerical functions."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.expressions.interpreter import EARLIEST, LATEST, Program, assemble, run
from qzombie.models.structure import Structure


@lru_cache(maxsize=512)
def _assembled(structure: Structure, outputs: tuple[int, ...], has_state: bool = True) -> Program:
    return assemble(structure.graph, outputs, structure.compartments if has_state else ())


class Rates:
    """f(t, x) at fixed parameters. `values` and `slopes` take arrays of times and states."""

    def __init__(self, structure: Structure, parameters: Mapping[str, float], order: float) -> None:
        self.structure = structure
        self.constants = {**parameters, "pi": math.pi, "order": order, EARLIEST: -math.inf, LATEST: math.inf}
        self.values = self.program(structure.rates)
        self._unconfined: Self | None = None

    @cached_property
    def slopes(self) -> Program:
        """The entries of `structure.slopes`."""
        return self.program(self.structure.slopes.nodes)

    def program(self, nodes: Sequence[int]) -> Program:
        """A function for any nodes of the model's graph."""
        return _assembled(self.structure, tuple(nodes)).bound(self.constants)

    def of_time(self, nodes: Sequence[int]) -> Callable[[Array], Array]:
        """The same for nodes that do not depend on the state."""
        program = _assembled(self.structure, tuple(nodes), False).bound(self.constants)
        return lambda times: program(times, np.empty((len(times), 0)))

    def within(self, earliest: float, latest: float) -> Self:
        """With t kept between two switches, so that at either end the rates are their limits from inside."""
        if math.isinf(earliest) and math.isinf(latest):
            return self
        other = copy.copy(self)
        other.constants = {**self.constants, EARLIEST: earliest, LATEST: latest}
        other.values = self.values.bound(other.constants)
        other._unconfined = self
        vars(other).pop("slopes", None)
        return other

    @property
    def throughout(self) -> Self:
        """The rates at all times, of which `within` made these."""
        return self._unconfined or self

    def __call__(self, t: float, x: ArrayLike) -> Array:
        result = np.empty(self.values.width)
        run(self.values.code, self.values.registers, float(t), np.array(x, dtype=float), result)
        return result

    def jacobian(self, t: float, x: ArrayLike) -> Array:
        return self.structure.slopes.dense(self.slopes_at(t, x))

    def sparse_jacobian(self, t: float, x: ArrayLike) -> Any:
        """As a CSR array of SciPy's."""
        return self.structure.slopes.sparse(self.slopes_at(t, x))

    def slopes_at(self, t: float, x: ArrayLike) -> Array:
        return self.slopes(np.array([t], dtype=float), np.array([x], dtype=float))[0]

    def jacobians(self, times: Array, states: Array) -> Array:
        return self.structure.slopes.dense(self.slopes(times, states))

    def degrees(self) -> list[float]:
        """Each rate's degree as a polynomial in the state; infinite if it is none."""
        return self.structure.graph.degree(self.structure.rates, self.constants)

    def first_undefined_power(self, times: Array, states: Array, slack: float) -> float | None:
        """When a fractional power first meets a base more negative than `slack` times that base's peak."""
        pairs = self.structure.bases_and_exponents
        if not pairs or not len(times):
            return None
        values = self.program(pairs)(times, states)
        base, exponent = values[:, ::2], values[:, 1::2]
        undefined = ((base < -slack * np.abs(base).max(axis=0)) & (exponent % 1 != 0)).any(axis=1)
        return float(times[undefined.argmax()]) if undefined.any() else None
