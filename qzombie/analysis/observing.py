"""What is observed of a model, and predicting it."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from qzombie.classical.adaptive import solve_adaptive
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown
from qzombie.fractional.problem import make_problem
from qzombie.fractional.record import Record
from qzombie.fractional.segments import SAME_TIME
from qzombie.models.counting import Counter, counter_of, with_counters
from qzombie.models.phrases import counts_in, has_arrow, with_totals
from qzombie.models.scenario import Scenario
from qzombie.models.settings import Settings
from qzombie.models.strata import family_of
from qzombie.models.structure import Structure

# The value of one of the expressions at times t, with any count per interval taken from `since`.
Curves = Callable[[int, Array, Array], Array]


@lru_cache(maxsize=512)
def _node(structure: Structure, expression: str) -> int:
    return structure.node(expression)


class Observer:
    """`scenario` is the given one with the counting compartments added."""

    def __init__(self, scenario: Scenario, whats: Sequence[str]) -> None:
        self._models = [scenario.model, *(model for _, model in scenario.models())]
        self._counters: dict[tuple[str, str], Counter] = {}
        self._expressions = []
        for what in whats:
            with located(f"observe {shown(what)}"):
                self._expressions.append(self._expression(what))
        model = with_counters(scenario.model, list(self._counters.values()))
        initial = (*scenario.initial, *[0.0] * (len(model.compartments) - len(scenario.names)))
        self.scenario = dataclasses.replace(scenario, model=model, initial=initial)
        restarting = {each.name for (kind, _), each in self._counters.items() if kind == "new"}
        self._per_interval = [k for k, name in enumerate(model.compartments) if family_of(name) in restarting]

    def _expression(self, what: str) -> str:
        """With a counter in place of each count, and a sum in place of each total."""
        model, text = self._models[0], what
        for kind, inside, start, end in reversed(list(counts_in(what))):
            if (kind, inside) not in self._counters:
                name = f"_counted_{len(self._counters)}"
                self._counters[kind, inside] = counter_of(inside, name, self._models)
            text = f"{text[:start]} {self._counters[kind, inside].key} {text[end:]}"
        if has_arrow(text):
            raise InputError(f"write new({what}) for counts per interval, or cumulative({what}).")
        text = with_totals(text, model)
        try:
            with_counters(model, list(self._counters.values())).check_expression(text)
        except InputError as error:
            message = str(error).replace(", or put it in the key", ", or name one stratum")
            for (kind, inside), each in reversed(self._counters.items()):
                message = message.replace(each.key, f"{kind}({inside})")
            raise InputError(message) from None
        return text

    def solve(self, scenario: Scenario, first: float, end: float, tol: float) -> Curves:
        """For a variant of `self.scenario`, accurately from `first` to `end`. Raises SolverError."""
        problem = make_problem(
            dataclasses.replace(scenario, end=end, step=max(first, end / 200)), scenario.orders[0]
        )
        record = Record(problem)
        solve_adaptive(problem, Settings(method="adaptive", tol=tol), record)
        # A series or a condition is read at each time itself, so only the phases divide them.
        phases = [
            (start, rates.within(0.0, math.inf) if rates.structure.switches_in_time else rates)
            for start, _, rates, _, opens_phase, *_ in problem.segments
            if opens_phase
        ]
        events = np.array([each.start for each in problem.segments if each.impulses])

        def curves(index: int, t: Array, since: Array) -> Array:
            assert record.dense is not None
            t = np.clip(t, 0, end)
            states = record.dense(_kept_before(events, t, SAME_TIME * problem.step) if events.size else t)
            if self._per_interval:
                states[:, self._per_interval] -= record.dense(np.clip(since, 0, end))[:, self._per_interval]
            values = np.empty(len(t))
            for start, rates in phases:
                rows, node = t > start if start else t >= 0, _node(rates.structure, self._expressions[index])
                values[rows] = rates.program([node])(t[rows], states[rows])[:, 0]
            return values

        return curves


def _kept_before(events: Array, t: Array, rounding: float) -> Array:
    """A report at the time of an event sees the state before it, however the two times were rounded."""
    latest = events[np.maximum(np.searchsorted(events, t) - 1, 0)]
    return np.where((latest < t) & (t < latest + rounding), latest, t)
