"""A model's rates and Jacobian as numerical functions."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from qzombie.common.arrays import Array
from qzombie.expressions.interpreter import Program, assemble, run
from qzombie.models.structure import Structure


@lru_cache(maxsize=512)
def _assembled(structure: Structure, outputs: tuple[int, ...]) -> Program:
    return assemble(structure.graph, outputs, structure.compartments)


class Rates:
    """f(t, x) at fixed parameters. `values` and `slopes` take arrays of times and states."""

    def __init__(self, structure: Structure, parameters: Mapping[str, float], order: float) -> None:
        self.structure = structure
        self.constants = {**parameters, "pi": math.pi, "order": order}
        self.values = self.program(structure.rates)
        self.slopes = self.program(structure.jacobian)

    def program(self, nodes: Sequence[int]) -> Program:
        """A function for any nodes of the model's graph."""
        return _assembled(self.structure, tuple(nodes)).bound(self.constants)

    def __call__(self, t: float, x: ArrayLike) -> Array:
        result = np.empty(self.values.width)
        run(self.values.code, self.values.registers, float(t), np.array(x, dtype=float), result)
        return result

    def jacobian(self, t: float, x: ArrayLike) -> Array:
        return self.jacobians(np.array([t], dtype=float), np.array([x], dtype=float))[0]

    def jacobians(self, times: Array, states: Array) -> Array:
        return self.slopes(times, states).reshape(len(states), self.values.width, self.values.width)

    def degrees(self) -> list[float]:
        """Each rate's degree as a polynomial in the state; infinite if it is none."""
        return self.structure.graph.degree(self.structure.rates, self.constants)

    def first_undefined_power(self, times: Array, states: Array, slack: float) -> float | None:
        """When a fractional power first meets a base more negative than `slack` times that base's peak."""
        graph = self.structure.graph
        nodes = [graph.nodes[i] for i in graph.needed(self.structure.rates)]
        pairs = [i for node in nodes if node.operation == "soft_pow" for i in node.arguments]
        if not pairs or not len(times):
            return None
        values = self.program(pairs)(times, states)
        base, exponent = values[:, ::2], values[:, 1::2]
        undefined = ((base < -slack * np.abs(base).max(axis=0)) & (exponent % 1 != 0)).any(axis=1)
        return float(times[undefined.argmax()]) if undefined.any() else None
