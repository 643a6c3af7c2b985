"""Solving a scenario by the adaptive solver, and evaluating observed expressions along that solution.

A cumulative count is the value C(t) of its counter, and a new count is C(t) − C(since).

A *report* is an expression's value at one instant. A phase or an event takes effect just after its time, and
a series or a condition at the time itself. A *curve*, whose peak or integral is wanted, has two sides at each
jump instead, and never mixes the state of one side with the parameters of the other.
"""

import dataclasses
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np

from qzombie.classical.adaptive.solver import solve_adaptive
from qzombie.classical.radau import NODES
from qzombie.common.arrays import Array, Indices
from qzombie.common.errors import InputError, SolverError, located
from qzombie.expressions.interpreter import Program
from qzombie.expressions.observed_forms import Observed, parse_observed
from qzombie.expressions.parser import Arrow, Count, Expression, Item, parse
from qzombie.fractional.problem import Problem, make_problem
from qzombie.fractional.record import Record
from qzombie.fractional.segments import SAME_TIME
from qzombie.models.breakpoints import breakpoint_times
from qzombie.models.instants import at_an_instant
from qzombie.models.rates import Rates
from qzombie.models.scenario import Scenario
from qzombie.models.settings import Settings
from qzombie.models.strata import family_of
from qzombie.models.structure import Structure
from qzombie.observation.counters import Counter, counter_of, with_counters
from qzombie.observation.syntax import counts_in, map_items, place_of, with_totals

# The value of one of the expressions at times t, with any count per interval taken from `since`.
Curves = Callable[[int, Array, Array], Array]

# As shares of a step: its start, and its collocation nodes.
_STAGE_TIMES = np.append(0.0, NODES)
# The dense output serves for any time, so a run needs no more output times than this.
_OUTPUT_STEPS = 200


@lru_cache(maxsize=512)
def _node(structure: Structure, expression: Expression) -> int:
    return structure.node(expression)


@lru_cache(maxsize=128)
def _with_only_rate(structure: Structure, node: int) -> Structure:
    """So that what finds the breakpoints of rates can find those of an expression."""
    return structure.with_rates([node])


class Observer:
    """Follows some expressions, given as texts or as trees, along runs of a scenario and of its variants.

    `scenario` is the given one with the counting compartments added, and `expressions` are in its names.
    `places` stand in front of the errors in `whats`.
    """

    def __init__(
        self, scenario: Scenario, whats: Sequence[str | Observed], places: Sequence[str] = ()
    ) -> None:
        self._models = [scenario.model, *(model for _, model in scenario.models())]
        # By the count's kind and text, so that a count that is written twice has one counter.
        self._counters: dict[tuple[str, str], Counter] = {}
        self._texts = [what if isinstance(what, str) else what.text for what in whats]
        self.expressions: list[Expression] = []
        for what, place in zip(whats, places or map(place_of, self._texts), strict=True):
            with located(place):
                observed = parse_observed(what) if isinstance(what, str) else what
                self.expressions.append(self._in_model_names(observed))
        model = with_counters(scenario.model, list(self._counters.values()))
        initial = (*scenario.initial, *[0.0] * (len(model.compartments) - len(scenario.names)))
        self.scenario = dataclasses.replace(scenario, model=model, initial=initial)
        # The places in the state of the counters for new( ).
        new = {each.name for (kind, _), each in self._counters.items() if kind == "new"}
        self._per_interval = [k for k, name in enumerate(model.compartments) if family_of(name) in new]

    def _in_model_names(self, observed: Observed) -> Expression:
        """With a counter in place of each count, and a sum in place of each total."""
        tree, text = observed
        if isinstance(tree, Arrow):
            raise InputError(f"write new({text}) for counts per interval, or cumulative({text}).")
        for count in reversed(list(counts_in(tree))):
            if (count.kind, count.text) not in self._counters:
                name = f"_counted_{len(self._counters)}"
                self._counters[count.kind, count.text] = counter_of(count, name, self._models)

        def counter_for(item: Item) -> Item:
            return self._counters[item.kind, item.text].item if isinstance(item, Count) else item

        expression = with_totals(map_items(tree, counter_for), self._models[0])
        self._check(expression)
        return expression

    def _check(self, expression: Expression) -> None:
        """Refuse what the model cannot evaluate, speaking of the user's counts and not of their counters."""
        try:
            with_counters(self._models[0], list(self._counters.values())).structure.node(expression)
        except InputError as error:
            message = str(error).replace(", or put it in the key", ", or name one stratum")
            # The latest first, since _counted_1 is the start of _counted_10.
            for (kind, text), counter in reversed(self._counters.items()):
                message = message.replace(counter.key, f"{kind}({text})")
            raise InputError(message) from None

    def solve(self, scenario: Scenario, first: float, end: float, tol: float) -> "Run":
        """A variant of `self.scenario`, for reports from `first` to `end`. Raises SolverError."""
        return self._solve(scenario, first, end, tol, watched=())

    def solve_whole(self, scenario: Scenario, tol: float) -> "Run":
        """To the scenario's own end, for curves. A run that the solver itself doubts is a failure too."""
        first = min(scenario.step, scenario.end / _OUTPUT_STEPS)
        run = self._solve(scenario, first, scenario.end, tol, watched=self.expressions)
        if run.doubts:
            raise SolverError(run.doubts[0])
        return run

    def _solve(
        self, scenario: Scenario, first: float, end: float, tol: float, watched: Sequence[Expression]
    ) -> "Run":
        step = max(first, end / _OUTPUT_STEPS)
        problem = make_problem(dataclasses.replace(scenario, end=end, step=step), scenario.orders[0], watched)
        record = Record(problem)
        solve_adaptive(problem, Settings(method="adaptive", tol=tol), record)
        return Run(problem, record, self.expressions, self._texts, self._per_interval)


class Run:
    """The expressions along one solution. Calling it gives their reports, as `Curves`.

    `states(t)` is the dense output. `spans` has the start and the end of each of the solver's steps, and
    `stages` the states at its start and its collocation nodes. `openings` are the times at which
    the segments start. `doubts` are the solver's warnings, and `texts` are the `expressions` as written.
    """

    def __init__(
        self,
        problem: Problem,
        record: Record,
        expressions: Sequence[Expression],
        texts: Sequence[str],
        per_interval: list[int],
    ) -> None:
        assert record.dense is not None and record.steps is not None
        self.problem, self.doubts, self.states = problem, record.notes, record.dense
        self.spans, self.stages = record.steps
        self.expressions, self.texts, self._per_interval = expressions, texts, per_interval
        segments = problem.segments
        self.openings = np.array([each.start for each in segments])
        # By segment: the times between which it evaluates a curve, and the place of its phase.
        self._limits = np.array([each.rates.limits for each in segments])
        self._phase_of = np.cumsum([each.opens_phase for each in segments]) - 1
        self._phases = [(each.start, each.rates.throughout) for each in segments if each.opens_phase]
        self._programs: dict[tuple[Expression, bool], list[Program]] = {}

    def __call__(self, index: int, t: Array, since: Array) -> Array:
        t = self._snapped(t)
        states = self.states(t)
        if self._per_interval:
            states[:, self._per_interval] -= self.states(self._snapped(since))[:, self._per_interval]
        return self._evaluate(self.expressions[index], t, states, self._segments_at(t), is_report=True)

    def report(self, index: int, t: float) -> float:
        """Of an expression with no count per interval."""
        return float(self(index, np.array([t]), np.zeros(1))[0])

    def curve(self, index: int, t: Array) -> Array:
        """Of such an expression, at times within the run. At a jump this is the side before it."""
        return self._curve(self.expressions[index], t)

    def curve_of(self, text: str, t: Array) -> Array:
        """The same for any expression in the model's names."""
        return self._curve(parse(text), t)

    def at_stages(self, index: int) -> tuple[Array, Array]:
        """Times and values at every point that the solver computed. A jump has a point on each side."""
        starts, ends = self.spans[:, :1], self.spans[:, 1:]
        t = np.minimum(starts + (ends - starts) * _STAGE_TIMES, ends).ravel()
        # A segment's first steps can be shorter than its start's rounding, so they go by their own starts.
        segments = self._segments_at(starts.ravel(), side="right").repeat(len(_STAGE_TIMES))
        return t, self._in_segments(self.expressions[index], t, self.stages.reshape(len(t), -1), segments)

    def beside_jumps(self, index: int, times: Array) -> tuple[Array, Array]:
        """A curve just before and just after the `openings` that are nearest to these times."""
        segments = np.searchsorted((self.openings[:-1] + self.openings[1:]) / 2, times)
        t = self.openings[segments]
        states = self.stages[np.searchsorted(self.spans[:, 0], t), 0]
        return self.curve(index, t), self._in_segments(self.expressions[index], t, states, segments)

    def breakpoints(self, index: int) -> Array:
        """Where an expression may turn sharply with time alone, which the solver's steps ignore."""
        times = [np.empty(0)]
        ends = [*(start for start, _ in self._phases[1:]), self.problem.end]
        for (start, rates), end in zip(self._phases, ends, strict=True):
            structure, constants = rates.structure, rates.constants
            node = _node(structure, self.expressions[index])
            if structure.graph.on_time[node]:
                as_rate = Rates(_with_only_rate(structure, node), constants, constants["order"])
                times.append(breakpoint_times(as_rate, start, end))
        return np.concatenate(times)

    def _snapped(self, t: Array) -> Array:
        """Within the run, and on a segment's start if only rounding puts it after that."""
        t = np.clip(t, 0, self.problem.end)
        latest = self.openings[self._segments_at(t)]
        return np.where((latest > 0) & (t < latest + SAME_TIME * self.problem.step), latest, t)

    def _segments_at(self, t: Array, side: Literal["left", "right"] = "left") -> Indices:
        """At a segment's start, the `side` chooses between that and the one before."""
        return np.searchsorted(self.openings[1:], t, side=side)

    def _curve(self, expression: Expression, t: Array) -> Array:
        values = self._in_segments(expression, t, self.states(t), self._segments_at(t))
        if not t.all():
            # The initial values lie before the first segment, and so before a switch at t = 0.
            initial = self.problem.initial[None]
            values[t == 0] = self._evaluate(
                expression, np.zeros(1), initial, np.zeros(1, int), is_report=True
            )
        return values

    def _in_segments(self, expression: Expression, t: Array, states: Array, segments: Indices) -> Array:
        """With each time kept on its own segment's side of the switches."""
        earliest, latest = self._limits[segments].T
        return self._evaluate(expression, np.clip(t, earliest, latest), states, segments, is_report=False)

    def _evaluate(
        self, expression: Expression, t: Array, states: Array, segments: Indices, is_report: bool
    ) -> Array:
        """Each row under the parameters of its segment's phase."""
        if (expression, is_report) not in self._programs:
            programs = []
            for _, rates in self._phases:
                nodes = (_node(rates.structure, expression),)
                programs.append(rates.program(at_an_instant(rates.structure, nodes) if is_report else nodes))
            self._programs[expression, is_report] = programs
        first, *later = self._programs[expression, is_report]
        values = first(t, states)[:, 0]
        for phase, program in enumerate(later, start=1):
            rows = self._phase_of[segments] == phase
            values[rows] = program(t[rows], states[rows])[:, 0]
        return values
