"""How a run responds to one quantity: setting it by name, solving, and reading off a single number."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from qzombie.common import values
from qzombie.common.errors import InputError, SolverError, located, unknown
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of
from qzombie.results.families import total_of
from qzombie.results.solution import Solution
from qzombie.results.statistics import CONVERGED, Concern
from qzombie.solving.solve import Source, attempt, require_one_order, with_model_flags

TOTAL = "total"
# For a number that is reported by itself, and not as a point of a curve.
_TIGHT_TOLERANCE = 1e-9
# As a share of the step: past what counts as the same time.
_JUST_AFTER = 2e-8


def value_of(scenario: Scenario, name: str) -> float:
    """A parameter, an initial value, the `order`, or the initial `total` (also called N)."""
    known: dict[str, object] = {
        TOTAL: sum(scenario.initial),
        "N": sum(scenario.initial),
        "order": scenario.orders[0],
    }
    known |= dict(zip(scenario.names, scenario.initial, strict=True))
    known |= {**scenario.parameters, **scenario.model.numbers}
    if name in scenario.model.strata.families and name not in (*scenario.parameters, *scenario.names):
        example = scenario.model.strata.members(name)[0]
        raise InputError(
            f"{name} has a value for each stratum. Vary one, such as {example}, "
            "or write them all with one parameter as a factor, and vary that."
        )
    if name not in known:
        # Suggest the members of its family, if that has any, and otherwise the families.
        members = [each for each in known if "[" in each and family_of(each) == family_of(name)]
        families = dict.fromkeys(map(family_of, (*scenario.parameters, *scenario.names, "order", TOTAL)))
        raise unknown("parameter or compartment", name, members or families)
    value = known[name]
    if not isinstance(value, float):
        raise InputError(
            f"{name} is not a single number but {value!r}. Vary a number, or --set it to one first."
        )
    return value


def with_value(scenario: Scenario, name: str, value: float) -> Scenario:
    """With `value` for a name that `value_of` knows. A new total scales every initial value."""
    if name in scenario.parameters or name in scenario.names:
        return scenario.replace(set={name: value})
    if name == "order":
        return scenario.replace(order=value)
    total = value_of(scenario, name)
    if not total:
        raise InputError("the initial values add up to 0, so their total cannot be scaled. Vary one of them.")
    return scenario.replace(
        set={n: x * value / total for n, x in zip(scenario.names, scenario.initial, strict=True)}
    )


def simulate(scenario: Scenario, tol: float = 1e-7) -> Solution:
    """The adaptive solution at the first order."""
    solution = attempt(scenario.replace(method="adaptive", tol=tol), scenario.orders[0])
    if solution.status != CONVERGED:
        raise SolverError(solution.status)
    for warning in solution.statistics.warnings:
        if warning.concern in (Concern.FRAGILE, Concern.NEGATIVE):
            warnings.warn(str(warning), stacklevel=3)
    return solution


def single_order(scenario: Scenario, given: object) -> Scenario:
    """At its first order. `given` is the order that the user asked for, if any."""
    require_one_order(scenario, given)
    return dataclasses.replace(scenario, orders=scenario.orders[:1])


def model_notes(scenario: Scenario) -> list[str]:
    """The warnings of a plain run at the first order, such as that of a large jump."""
    plain = dataclasses.replace(scenario, solver={"method": "adaptive"})
    return [str(each) for each in attempt(plain, scenario.orders[0]).statistics.warnings]


def final_state(scenario: Source, **flags: Any) -> dict[str, float]:
    """Each compartment at the end time, by the adaptive solver at the scenario's first order.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        The values by name.

    Raises:
        InputError: The scenario or a keyword is wrong.
        SolverError: The model has no solution up to the end.

    Examples:
        >>> from qzombie.analysis import final_state
        >>> print(f"{final_state('zqr-no-humans', end=100)['Q']:.4f}")  # 70·exp(-0.91)
        28.1767
    """
    solution = simulate(with_model_flags(scenario, flags), _TIGHT_TOLERANCE)
    return dict(zip(solution.names, solution.y[-1].tolist(), strict=True))


def time_to_fall(scenario: Source, compartment: str, share: float = 0.95, **flags: Any) -> float | None:
    """When a compartment has first lost a share of its initial value.

    Args:
        scenario: A `Scenario`, or anything that `load` takes.
        compartment: Its name. With strata, that gives its total.
        share: The share lost, up to 1.
        **flags: The keywords of `Scenario.replace`.

    Returns:
        The time, or None if that has not happened by the end.

    Raises:
        InputError: The scenario or a keyword is wrong, or the compartment does not start above 0.
        SolverError: The model has no solution up to the end.

    Examples:
        >>> from qzombie.analysis import time_to_fall
        >>> print(f"{time_to_fall('zqr-no-humans', 'Q', share=0.5):.2f}")  # ln 2/0.0091
        76.17
    """
    from scipy.optimize import brentq

    with located("share"):
        share = values.between(share, 1e-9, 1)
    changed = with_model_flags(scenario, flags)
    solution = simulate(changed, _TIGHT_TOLERANCE)
    if compartment in solution.derived:
        raise InputError(f"{compartment} is a parameter, not a compartment. Choose a compartment.")
    curve = solution[compartment]
    if curve[0] <= 0:
        raise InputError(
            f"{compartment} starts at {curve[0]:g}, so it cannot fall by a share. Choose another."
        )
    level = (1 - share) * curve[0]
    # Just after each event too, since the compartment may have recovered by the next output time.
    events = np.array([t for event in changed.events for t in event.times(changed.end)])
    times = np.union1d(solution.t, np.clip([events, events + _JUST_AFTER * changed.step], 0, changed.end))

    def excess(t: Any) -> Any:
        return total_of(solution.names, solution(t), compartment) - level

    below = np.flatnonzero(excess(times) <= 0)
    if not below.size:
        return None
    # Those times bracket the crossing, and the solver's interpolant gives it between them.
    return float(brentq(excess, *times[below[0] - 1 : below[0] + 1]))
