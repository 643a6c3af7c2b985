"""A model with its time-dependent rates frozen at one time."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located
from qzombie.fractional.operators import make_operator
from qzombie.fractional.problem import make_problem
from qzombie.models.scenario import Scenario


class AutonomousSystem:
    """The scenario at its first order, with the parameters of the phase in force at time `at`."""

    def __init__(self, scenario: Scenario, at: float = 0.0) -> None:
        with located("at"):
            self.at = values.between(at, 0, np.inf)
        order = scenario.orders[0]
        if isinstance(order, tuple):
            raise InputError("the analysis takes one order for all compartments. Give a single --order.")
        make_problem(
            scenario.replace(step=scenario.end), order
        )  # Refuses rates that are undefined at the start.
        self.scenario, self.names, self.initial = scenario, scenario.names, np.array(scenario.initial)
        self.model = next(model for start, model in reversed(scenario.models()) if start <= self.at)
        self.rates = self.model.rates(order)
        self.operator = make_operator(scenario.operator, order, scenario.normalization)
        self.scale = float(np.abs(self.initial).sum()) or 1.0

    def f(self, x: Array) -> Array:
        return self.rates(self.at, x)

    def jacobian(self, x: Array) -> Array:
        return self.rates.jacobian(self.at, x)

    def evaluate(self, nodes: Sequence[int], states: Array) -> Array:
        """Any nodes of the model's graph: states × nodes."""
        return self.rates.program(nodes)(np.full(len(states), self.at), np.ascontiguousarray(states))

    def samples(self, count: int) -> Array:
        """Positive states in general position, of the population's size and smaller."""
        rng = np.random.default_rng(0)
        sizes = self.scale / len(self.names) * 10 ** rng.uniform(-3, 0, (count, 1))
        return sizes * rng.uniform(0.1, 1, (count, len(self.names)))

    @cached_property
    def conserved(self) -> Array:
        """Rows c with c·f = 0 at every state, in reduced echelon form so that they read as plain sums."""
        from scipy.linalg import null_space

        rows = self.evaluate(self.rates.structure.rates, self.samples(4 * len(self.names) + 20))
        rows = rows[np.isfinite(rows).all(axis=1)]
        sizes = np.abs(rows).max(axis=0, initial=0.0)
        sizes[sizes == 0] = 1.0
        laws = null_space(rows / sizes, rcond=1e-12).T
        done = 0
        for column in range(len(self.names)):
            if done < len(laws) and np.abs(laws[done:, column]).max() > 1e-7:
                best = done + int(np.abs(laws[done:, column]).argmax())
                pivot = laws[best] / laws[best, column]
                laws[best] = laws[done]
                laws -= np.outer(laws[:, column], pivot)
                laws[done] = pivot * sizes[column]
                done += 1
        laws = laws / sizes
        return np.where(np.abs(laws - laws.round(6)) < 1e-9, laws.round(6), laws) + 0.0

    def named(self, x: Array) -> dict[str, float]:
        return dict(zip(self.names, x.tolist(), strict=True))
