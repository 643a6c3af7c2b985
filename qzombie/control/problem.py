"""The optimal control problem in Bolza form, and what a plan achieves in a run of the adaptive solver.

    minimize    ∫ L(t, x, u) dt + Φ(T, x(T), u(T))          over ordinary time, from 0 to T
    subject to  D x = f(t, x, u),   low ≤ u(t) ≤ high,   and the `constraints`.

L is the running cost, and Φ the final cost. Each control variable u is linear between evenly spaced knots.
The decision variables z, called `decisions`, are its values there, scaled to [0, 1]:
u = low·(1 − z) + high·z. They have a row for each control variable, and a column for each knot.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, located, shown
from qzombie.control.constraints import Constraint
from qzombie.control.variables import ControlVariable, with_plan
from qzombie.expressions.graph import SWITCHES, Graph
from qzombie.expressions.observed_forms import parse_observed, parse_summary
from qzombie.fractional.problem import make_problem
from qzombie.models.scenario import Scenario
from qzombie.models.structure import Structure
from qzombie.observation.observer import Run
from qzombie.observation.outcomes import Outcome, measure, observer_of, outcome_of

TOLERANCE = 1e-8
# The places of the two costs among a problem's outcomes and expressions. Those of the constraints follow.
RUNNING, FINAL, FIRST_CONSTRAINT = range(3)


class Trial(NamedTuple):
    """A plan's run by the adaptive solver. `constrained` has the value of each constraint's outcome."""

    run: Run
    running_cost: float
    final_cost: float
    constrained: Array

    @property
    def objective(self) -> float:
        return self.running_cost + self.final_cost


class ControlProblem:
    """In `scenario` the control variables are plain numbers, and further compartments count any flows.

    `dynamics` is that scenario's initial value problem. `places` stand in front of the errors in `outcomes`.
    """

    def __init__(
        self,
        scenario: Scenario,
        controls: Sequence[ControlVariable],
        running_cost: str,
        final_cost: str,
        constraints: Sequence[Constraint],
    ) -> None:
        self.controls, self.constraints = controls, constraints
        self.places = [f"minimize: {shown(running_cost)}", f"final: {shown(final_cost)}"]
        self.places += [f"ceilings: {shown(each.text)}" for each in constraints]
        self.outcomes = [
            _parse_cost(running_cost, "integral", self.places[RUNNING]),
            _parse_cost(final_cost, "final", self.places[FINAL]),
            *(each.outcome for each in constraints),
        ]
        self.observer = observer_of(scenario, self.outcomes, self.places)
        self.scenario = self.observer.scenario
        self.dynamics = make_problem(self.scenario, scenario.orders[0], watched=self.observer.expressions)
        # As columns, so that they apply to rows of decision variables.
        self.low = np.array([[each.low] for each in controls])
        self.high = np.array([[each.high] for each in controls])
        self._require_gradients()

    def control_values(self, decisions: Array) -> Array:
        return np.clip(self.low * (1 - decisions) + self.high * decisions, self.low, self.high)

    def knots(self, count: int) -> Array:
        return np.arange(count) * self.scenario.end / max(count - 1, 1)

    def run_plan(self, decisions: Array) -> Trial:
        """Raises SolverError if the model has no solution under that plan."""
        knots = self.knots(decisions.shape[1])
        controlled = with_plan(self.scenario, self.controls, knots, self.control_values(decisions))
        return self.run_scenario(controlled)

    def run_scenario(self, scenario: Scenario) -> Trial:
        """Any scenario with the same compartments."""
        try:
            run = self.observer.solve_whole(scenario, TOLERANCE)
        except InputError as error:  # A rate is undefined at the start.
            raise SolverError(str(error)) from None
        measured = [measure(outcome, run, k, TOLERANCE) for k, outcome in enumerate(self.outcomes)]
        return Trial(run, measured[RUNNING], measured[FINAL], np.array(measured[FIRST_CONSTRAINT:]))

    def _require_gradients(self) -> None:
        """Refuse a problem in which a control variable has an effect that the gradient misses, or none."""
        names = {each.name for each in self.controls}
        used: set[str] = set()
        for structure in dict.fromkeys(each.rates.structure for each in self.dynamics.segments):
            for place, nodes in self._nodes_by_place(structure):
                if _has_moving_jump(structure.graph, nodes, names):
                    raise InputError(
                        f"{place}: a condition on the state or a chosen parameter has no slope for the "
                        "search to follow. Use min or max, or make it gradual, such as "
                        "(1 + tanh((I - 100)/5))/2 for I > 100."
                    )
                used |= _names_used(structure.graph, nodes, names)
        structure = self.scenario.model.structure
        for compartment, text in self.scenario.initial_expressions.items():
            node = structure.node(text, structure.strata.places_of(compartment))
            in_initial_value = _names_used(structure.graph, [node], names)
            if in_initial_value:
                raise InputError(
                    f"choose: the initial value of {compartment} uses {min(in_initial_value)}. "
                    "Give it a parameter of its own."
                )
        unused = names - used
        if unused:
            raise InputError(
                f"choose: nothing uses {min(unused)}. Put it in a rate, such as {min(unused)}*S."
            )

    def _nodes_by_place(self, structure: Structure) -> Iterator[tuple[str, list[int]]]:
        """Everything that the transcription differentiates."""
        yield "the rates", structure.rates
        yield "[[events]]", [node for each in self.scenario.events for node in each.nodes(structure).values()]
        for place, expression in zip(self.places, self.observer.expressions, strict=True):
            yield place, [structure.node(expression)]


def _names_used(graph: Graph, nodes: Sequence[int], names: set[str]) -> set[str]:
    return names.intersection(graph.nodes[index].leaf for index in graph.needed(nodes))


def _has_moving_jump(graph: Graph, nodes: Sequence[int], controls: set[str]) -> bool:
    """Whether a plan can move the time of a jump. Derivatives are 0 on both sides, and so do not see that."""
    switches = [index for index in graph.needed(nodes) if graph.nodes[index].operation in SWITCHES]
    return any(graph.on_state[index] for index in switches) or bool(_names_used(graph, switches, controls))


def _parse_cost(text: str, kind: str, place: str) -> Outcome:
    """An "integral" or a "final" outcome, which the text need not spell out."""
    with located(place):
        parsed = parse_summary(values.text(text)) or parse_observed(text)
        outcome = outcome_of(parsed, default_kind=kind)
        if outcome.kind == kind:
            return outcome
        remedies = {"final": "Give that as the final cost.", "integral": "Give that as what to minimize."}
        raise InputError(
            f"this cost is {'integrated over time' if kind == 'integral' else 'taken at the end'}. "
            + remedies.get(outcome.kind, 'Hold a peak down with a ceiling, such as "I <= 100".')
        )
