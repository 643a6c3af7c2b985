"""What is observed of a model, and predicting it.

A flow is counted by a compartment of its own, C, with D C = flow under the model's own operator. By
linearity, a compartment's change is then exactly its counted inflows less its counted outflows.
"""

import dataclasses
import re
from collections.abc import Callable, Sequence

import numpy as np

from qzombie.classical.adaptive import solve_adaptive
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.fractional.problem import make_problem
from qzombie.fractional.record import Record
from qzombie.models.model import Model, parse_flow
from qzombie.models.scenario import Scenario
from qzombie.models.settings import Settings
from qzombie.models.structure import Flow

_COUNT = re.compile(r"\b(cumulative|new)\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)")
_ARROW = re.compile("->|→")

# The value of one of the expressions at times t, with any count per interval taken from `since`.
Curves = Callable[[int, Array, Array], Array]


def counts(what: str, kind: str) -> bool:
    return any(found[1] == kind for found in _COUNT.finditer(what))


class Observer:
    """`scenario` is the given one with the counting compartments added."""

    def __init__(self, scenario: Scenario, whats: Sequence[str]) -> None:
        self._counters: dict[str, tuple[str, str]] = {}
        self._model = scenario.model
        self._expressions = []
        for what in whats:
            with located(f"observe {shown(what)}"):
                self._expressions.append(_COUNT.sub(self._counter, what))
                if _ARROW.search(self._expressions[-1]):
                    raise InputError(f"write new({what}) for counts per interval, or cumulative({what}).")
                self._extended().check_expression(self._expressions[-1])
        model = self._extended()
        initial = (*scenario.initial, *[0.0] * len(self._counters))
        self.scenario = dataclasses.replace(scenario, model=model, initial=initial)
        self._per_interval = [
            model.compartments.index(n) for n, (kind, _) in self._counters.items() if kind == "new"
        ]

    def _counter(self, found: re.Match[str]) -> str:
        rate = found[2]
        if _ARROW.search(rate):
            flows = {flow.label: flow.rate for flow in self._model.flows}
            if (label := parse_flow(rate, "").label) not in flows:
                raise InputError(
                    f"{unknown('flow', label, flows)} A rate can be counted too: {found[1]}(beta*S*I)."
                )
            rate = flows[label]
        self._model.check_expression(rate)
        self._counters[name := f"_counted_{len(self._counters)}"] = (found[1], rate)
        return name

    def _extended(self) -> Model:
        model, rates = self._model, {name: rate for name, (_, rate) in self._counters.items()}
        flows = (
            (*model.flows, *(Flow(None, name, rate) for name, rate in rates.items())) if model.flows else ()
        )
        return Model(
            (*model.compartments, *rates),
            model.parameters,
            flows,
            {**model.equations, **rates} if model.equations else {},
            model.strata,
            model.series,
        )

    def solve(self, scenario: Scenario, first: float, end: float, tol: float) -> Curves:
        """For a variant of `self.scenario`, accurately from `first` to `end`. Raises SolverError."""
        problem = make_problem(
            dataclasses.replace(scenario, end=end, step=max(first, end / 200)), scenario.orders[0]
        )
        record = Record(problem)
        solve_adaptive(problem, Settings(method="adaptive", tol=tol), record)

        def curves(index: int, t: Array, since: Array) -> Array:
            assert record.dense is not None
            t = np.clip(t, 0, end)
            states, values = record.dense(t), np.empty(len(t))
            if self._per_interval:
                states[:, self._per_interval] -= record.dense(np.clip(since, 0, end))[:, self._per_interval]
            for start, _, rates, *_ in problem.segments:
                rows, node = t > start if start else t >= 0, rates.structure.node(self._expressions[index])
                values[rows] = rates.program([node])(t[rows], states[rows])[:, 0]
            return values

        return curves
