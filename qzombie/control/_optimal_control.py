"""`optimal_control`: check the request, search from several starts, and gather the best plan's figures."""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qzombie.analysis.response import model_notes, single_order
from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError, located, shown
from qzombie.common.threads import one_thread
from qzombie.control.constraints import Constraint, parse_constraint
from qzombie.control.optimizer import FEASIBILITY_TOLERANCE
from qzombie.control.problem import FIRST_CONSTRAINT, ControlProblem, Trial
from qzombie.control.result import CONSTANT, NOTHING, PLAN, Plan
from qzombie.control.search import CONSTANT_PLANS, CandidatePlan, PlanSearch
from qzombie.control.variables import (
    ControlVariable,
    checked_controls,
    notes_on_overrides,
    with_controls_as_numbers,
    with_plan,
)
from qzombie.models.scenario import Scenario
from qzombie.observation.outcomes import observer_of
from qzombie.parts.methods import MOST_DENSE
from qzombie.results.families import layouts, totals
from qzombie.solving.running import require_span
from qzombie.solving.solve import Source, with_model_flags

KNOTS, STARTS, ITERATIONS = 41, 4, 2000
MAX_CONSTRAINTS, MAX_KNOTS = 8, 1001
# Control variables × knots. Under constraints, an iteration takes the cube of it.
MAX_DECISIONS, MAX_DECISIONS_UNDER_CONSTRAINTS = 4000, 500
# How many points each curve of a figure has.
_CURVE_POINTS = 801
# As a share of the end time.
_JUST_AFTER = 1e-13
# Objectives this near each other differ by the solver's error alone.
_FLAT = 1e-9


def optimal_control(
    scenario: Source,
    choose: Mapping[str, Sequence[float]],
    minimize: str | None = None,
    *,
    final: str | None = None,
    ceilings: Sequence[str] | str = (),
    knots: int = KNOTS,
    starts: int = STARTS,
    iterations: int = ITERATIONS,
    **flags: Any,
) -> Plan:
    """Choose parameters as functions of time, to minimize an integral over ordinary time plus a final cost.

    Args:
        scenario: A `Scenario`, or anything that `load` takes. The plan is for its first order.
        choose: The parameters, each with its `(low, high)`.
        minimize: The running cost, such as `"I + 50*u^2"`.
        final: The cost at the end, such as `"10*Z"` or `"total(S->I)"`.
        ceilings: Limits such as `"I <= 100"`, which holds at all times, or `"integral(u*S) <= 500"`.
        knots: How many evenly spaced times the plan has values at. It is linear between them.
        starts: How many searches to make: from the best constant, the middle of the bounds, their two ends,
            and then other constants.
        iterations: The most that a search may take.
        **flags: The model keywords of `Scenario.replace`, such as `order`, `set` and `end`.

    Returns:
        A plan that no small change improves. A different one may still be better.

    Raises:
        InputError: The scenario, a name, a bound or an expression is wrong.
        SolverError: No plan was found that keeps the ceilings, or the search did not converge.

    Examples:
        >>> import qzombie
        >>> plan = qzombie.optimal_control("zqr-no-humans", {"omega": (0, 0.01)}, final="Z", end=100)
        >>> print(plan.controls["omega"].max())  # Nobody is let out of quarantine.
        0.0
    """
    given = single_order(with_model_flags(scenario, flags), flags.get("order"))
    require_span(given)
    if minimize is None and final is None:
        raise InputError('minimize: there is no cost. Give one, such as "I + 50*u^2", or a final cost.')
    with located("choose"):
        controls = checked_controls(given, choose)
    base, notes = with_controls_as_numbers(given, controls), notes_on_overrides(given, controls)
    running_cost = "0" if minimize is None else minimize
    final_cost = "0" if final is None else final
    constraints = _checked_constraints(ceilings, base, controls)
    problem = ControlProblem(base, controls, running_cost, final_cost, constraints)
    with located("knots"):
        knot_count = _checked_knots(knots, problem)
    with located("iterations"):
        max_iterations = values.whole(iterations, 1, 1_000_000)
    with located("starts"):
        start_count = values.whole(starts, 1, 1 + CONSTANT_PLANS)

    with one_thread(), np.errstate(all="ignore"):
        search = PlanSearch(problem, max_iterations)
        constant = search.optimize(min(search.constants, key=CandidatePlan.rank), knot_count=1)
        optima = _feasible_optima(problem, search, constant, knot_count, start_count)
        best = optima[0]
        nothing, failures = _run_without_plan(problem, given)
        trials = {NOTHING: nothing, CONSTANT: constant.trial, PLAN: best.trial}
        curves = {label: _curves(problem, given, trial) for label, trial in trials.items() if trial}
    objectives = [each.trial.objective for each in (best, *search.constants)]
    if np.ptp(objectives) <= _FLAT * abs(best.trial.objective):
        notes.append("the cost is the same under every plan that was tried, so this one is arbitrary.")

    times, at_knots = problem.knots(knot_count), problem.control_values(best.decisions)
    names = [each.name for each in controls]
    controlled = dataclasses.replace(
        with_plan(base, controls, times, at_knots),
        name=f"{given.name}-controlled",
        source=f"{given.name}, with a locally optimal plan for {', '.join(names)}",
    )

    def comparison(trial: Trial, numbers: Sequence[float | None]) -> dict[str, Any]:
        is_feasible = bool((search.violations(trial) <= FEASIBILITY_TOLERANCE).all())
        return _figures(problem, trial) | {
            "values": dict(zip(names, numbers, strict=True)),
            "keep_ceilings": is_feasible,
        }

    own_values = [_own_value(given, name) for name in names]
    return Plan(
        **_figures(problem, best.trial),
        t=times,
        controls=dict(zip(names, at_knots, strict=True)),
        bounds={each.name: (each.low, each.high) for each in controls},
        best_constant=comparison(constant.trial, problem.control_values(constant.decisions)[:, 0].tolist()),
        doing_nothing=comparison(nothing, own_values) if nothing else None,
        minimize=running_cost,
        final=final_cost,
        optima=[each.trial.objective for each in optima],
        iterations=search.iterations,
        warnings=[*notes, *failures, *model_notes(controlled)],
        scenario=controlled,
        _constraints=constraints,
        _curves=curves,
    )


def _checked_constraints(
    given: Sequence[str] | str, scenario: Scenario, controls: Sequence[ControlVariable]
) -> list[Constraint]:
    texts = [given] if isinstance(given, str) else given
    if not isinstance(texts, Sequence) or len(texts) > MAX_CONSTRAINTS:
        raise InputError(
            f'ceilings: {shown(given)} is no list of at most {MAX_CONSTRAINTS}, such as ["I <= 100"].'
        )
    if given:
        # Under any plan at all, a limit that uses a control variable changes with time, and so is refused.
        scenario = with_plan(scenario, controls, np.array([0.0, 1.0]), np.ones((len(controls), 2)))
    by_text = {}
    for text in texts:
        with located(f"ceilings: {shown(text)}"):
            constraint = parse_constraint(text, scenario)
        by_text[constraint.text] = constraint
    return list(by_text.values())


def _checked_knots(given: object, problem: ControlProblem) -> int:
    size = len(problem.scenario.names)
    if size > MOST_DENSE:
        raise InputError(f"control takes at most {MOST_DENSE} compartments, and there are {size:,}.")
    most = MAX_DECISIONS_UNDER_CONSTRAINTS if problem.constraints else MAX_DECISIONS
    return values.whole(given, 2, min(most // len(problem.controls), MAX_KNOTS))


def _feasible_optima(
    problem: ControlProblem, search: PlanSearch, best_constant: CandidatePlan, knot_count: int, starts: int
) -> list[CandidatePlan]:
    """From the best on. Raises SolverError if there is none."""
    optima = [search.optimize(best_constant, knot_count)]
    for start in search.constants[: starts - 1]:
        # These only look for something better than a plan that has converged.
        with suppress(SolverError):
            optima.append(search.optimize(start, knot_count))
    optima.sort(key=CandidatePlan.rank)
    if not optima[0].is_feasible:
        nearest = optima[0].trial
        broken = [
            f"{shown(constraint.text)} (it reaches {value:.6g})"
            for constraint, value, violation in zip(
                problem.constraints, nearest.constrained, search.violations(nearest), strict=True
            )
            if violation > FEASIBILITY_TOLERANCE
        ]
        raise SolverError(
            f"the ceilings look infeasible: the nearest plan found breaks {' and '.join(broken)}. Relax a "
            "ceiling, or widen the bounds. The search is local, and more --knots may come nearer."
        )
    return [each for each in optima if each.is_feasible]


def _run_without_plan(problem: ControlProblem, given: Scenario) -> tuple[Trial | None, list[str]]:
    """The trial of the scenario as it was given, or else a warning."""
    try:
        return problem.run_scenario(observer_of(given, problem.outcomes, problem.places).scenario), []
    except SolverError as error:
        return None, [f"doing nothing has no cost to compare with: {error}"]


def _own_value(scenario: Scenario, name: str) -> float | None:
    """None unless the parameter is the same number in all phases."""
    first, *others = {model.numbers.get(name) for _, model in scenario.models()}
    return None if others else first


def _figures(problem: ControlProblem, trial: Trial) -> dict[str, Any]:
    texts = [each.text for each in problem.constraints]
    return {
        "objective": trial.objective,
        "running_cost": trial.running_cost,
        "final_cost": trial.final_cost,
        "ceilings": dict(zip(texts, trial.constrained.tolist(), strict=True)),
    }


def _curves(problem: ControlProblem, given: Scenario, trial: Trial) -> dict[tuple[str, str], Array]:
    """For the figures, by kind and name."""
    run, names = trial.run, given.names
    # With both sides of each jump.
    t = np.union1d(
        np.linspace(0, given.end, _CURVE_POINTS), [run.openings, run.openings + _JUST_AFTER * given.end]
    )
    curves: dict[tuple[str, str], Array] = {("time", "t"): t}
    for control in problem.controls:
        curves["control", control.name] = run.curve_of(control.name, t)
    without_counters = run.states(t)[:, : len(names)]
    for family, total in zip(layouts(names), totals(names, without_counters).T, strict=True):
        curves["family", family] = total
    for k, constraint in enumerate(problem.constraints):
        if constraint.holds_throughout:
            curves["ceiling", constraint.text] = run.curve(FIRST_CONSTRAINT + k, t)
    return curves
