"""`fit`: from a scenario and data to estimates."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common import values
from qzombie.common.errors import InputError, located
from qzombie.data.calendar.clock import Clock
from qzombie.data.series.options import ReadOptions
from qzombie.data.series.read import read_series
from qzombie.fitting.losses import LOSSES, Loss
from qzombie.fitting.members import free_names, member_bounds
from qzombie.fitting.observations import (
    Observation,
    held_out_observations,
    observations_to_fit,
    observed_pairs,
)
from qzombie.fitting.order_comparison import best_fit
from qzombie.fitting.result import Fit
from qzombie.fitting.search import Estimator
from qzombie.fitting.start_date import align_series, first_change
from qzombie.fitting.unknowns import START, StartDateRange, Unknowns, names_start_date
from qzombie.models.scenario import Scenario
from qzombie.models.series import data_notes
from qzombie.observation.observer import Observer
from qzombie.solving.solve import Source, solver_flags, with_flags

if TYPE_CHECKING:
    from pandas import DataFrame

# The negative binomial's k, until the first local search has residuals to estimate it from.
_FIRST_DISPERSION = 10.0


@np.errstate(all="ignore")
def fit(
    scenario: Source,
    data: "str | PathLike[str] | DataFrame",
    *,
    observe: Mapping[str, str | Sequence[str]],
    free: Sequence[str] | str,
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    loss: str = "least-squares",
    starts: int = 4,
    seed: int = 0,
    time: str | None = None,
    start: str | float | date | None = None,
    until: str | float | date | None = None,
    where: Mapping[str, Any] | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    weeks: str | None = None,
    gaps: str | None = None,
    swapped: str | None = None,
    language: str | None = None,
    operator: str | None = None,
    order: float | Sequence[float] | None = None,
    normalization: str | None = None,
    set: Mapping[str, float | str] | None = None,
    **flags: Any,
) -> Fit:
    """Fit a scenario's values, and its order if asked, to observed series.

    Args:
        scenario: A `Scenario`, or anything that `load` takes. Its values are the first guess.
        data: A CSV or xlsx file, a data frame, or `"boarding-school"`.
        observe: For each expression of the model, such as `"I"` or `"new(S->I)"`, the column that holds it,
            or a list of them. `"diff(total)"` takes the differences of a running total. With strata, `"I"` is
            the total and `"I[child]"` a member.
        free: What to fit: parameters, compartments for their initial values, `"order"`, `"start"` for
            the date of t = 0, or `"beta@7"` for a parameter in the phase that starts at 7. With strata,
            `"beta[child]"` is one member, and `"beta[i]"` each.
        bounds: The lowest and highest value, by name. By default, positive values stay positive.
        loss: `"least-squares"`, or for counts `"poisson"` or `"negative-binomial"`.
        starts: How many starting points to try.
        seed: The seed of those points.
        time: The time column, where it cannot be found.
        start: The date of t = 0. By default, the first.
        until: The last date or time to fit. The forecast is scored on the rows after it.
        where: For each column named, the value of the rows to use, or a list of values.
        dates: `"dmy"`, `"mdy"` or `"ymd"`, where the dates do not show their order.
        decimal: `"point"` or `"comma"`, where the numbers do not show their mark.
        repeats: How to merge rows with one time: `"sum"`, `"mean"`, `"first"` or `"last"`.
        sheet: The sheet of a workbook.
        encoding: The text encoding of a file, where it cannot be told.
        weeks: `"iso"` or `"mmwr"` for numbered weeks; `"starting"` or `"ending"` for dated ones.
        gaps: What a count after a gap covers: `"one-period"`, or the time `"since-last"` report.
        swapped: `"undo"` or `"keep"`, where day and month seem swapped in some cells.
        language: That of the month names, such as `"pl"`, where it cannot be told.
        operator: The fractional derivative: `"abc"`, `"caputo"` or `"cf"`.
        order: In (0, 1], unless it is free. By default, the scenario's first.
        normalization: The operator's M(q): `"unit"` or `"gamma"`.
        set: New parameters and initial values, by name.
        **flags: The other keywords of `Scenario.replace`, which pass into the fitted scenario. The fit
            itself uses the adaptive solver, so a solver's setting draws a warning.

    Returns:
        The estimates, with their intervals and any reasons for doubt.

    Raises:
        InputError: The scenario, the data or a keyword is wrong or ambiguous.
        SolverError: The model has no solution at any start, or the search did not converge.

    Examples:
        >>> import pandas, qzombie
        >>> halving = pandas.DataFrame({"day": [1, 2, 3, 4], "held": [35, 17.5, 8.75, 4.375]})
        >>> found = qzombie.fit("zqr-no-humans", halving, observe={"Q": "held"}, free="omega")
        >>> print(f"{found.estimates['omega']:.3f}")  # ln 2 - 0.0001
        0.693
    """
    options = ReadOptions(
        time=time,
        start=start,
        until=until,
        where=where or {},
        dates=dates,
        decimal=decimal,
        repeats=repeats,
        sheet=sheet,
        encoding=encoding,
        weeks=weeks,
        gaps=gaps,
        swapped=swapped,
        language=language,
    )
    model = {"operator": operator, "order": order, "normalization": normalization, "set": set}
    with data_notes() as loading_notes:
        scenario = with_flags(scenario, model | flags)
    if isinstance(scenario.orders[0], tuple):
        raise InputError("a fit takes one order for all compartments. Give a single --order.")
    with located("starts"):
        starts = values.whole(starts, 1, 1000)
    with located("seed"):
        seed = values.whole(seed, 0, 2**53 - 1)
    chosen_loss = Loss(values.choice(loss, "loss", LOSSES), _FIRST_DISPERSION)
    names = free_names(scenario, free)
    pairs = observed_pairs(observe) if isinstance(observe, Mapping) else []
    if not (names and pairs):
        raise InputError(
            'give what to observe and what is free, such as observe={"I": "cases"}, free=["beta"].'
        )
    scenario = scenario.replace(order=scenario.orders[0])

    expressions = [expression for expression, _ in pairs]
    # Before the data are read, so that a wrong expression is the first thing to be refused.
    observer = Observer(scenario, expressions)
    series = read_series(data, [wanted for _, wanted in pairs], options, scenario.units.get("time"))
    alignment_notes: list[str] = []
    if scenario.model.series:
        scenario, alignment_notes = align_series(scenario, series.clock, is_start_given=start is not None)
        observer = Observer(scenario, expressions)
    has_free_start = any(names_start_date(scenario, name) for name in names)
    observations, observation_notes = observations_to_fit(pairs, series, chosen_loss, has_free_start)

    bounds = _with_dates_as_times(scenario, member_bounds(scenario, bounds or {}, names), series.clock)
    start_dates = _start_date_range(scenario, observations)
    estimator = Estimator(observer, Unknowns(scenario, names, bounds, start_dates), observations)
    if len(estimator.y) <= len(estimator.unknowns.names) or not estimator.end:
        raise InputError(
            f"{len(estimator.y)} observations cannot fix {len(names)} values. Free fewer, or give more data."
        )
    at_order_one = None
    if "order" in names:
        other_names = [name for name in names if name != "order"]
        other_bounds = {name: span for name, span in bounds.items() if name != "order"}
        others = Unknowns(scenario, other_names, other_bounds, start_dates)
        at_order_one = Estimator(Observer(scenario.replace(order=1), expressions), others, observations)
    region, comparison = best_fit(estimator, at_order_one, chosen_loss, starts, seed)

    flag_notes = _unused_flag_notes(scenario, flags)
    for text in flag_notes:
        # The level passes over the decorator, to the caller's line.
        warnings.warn(text, stacklevel=3)
    notes = [*flag_notes, *loading_notes, *alignment_notes, *series.notes, *observation_notes]
    return Fit(scenario, estimator, region, series, held_out_observations(pairs, series), notes, comparison)


def _unused_flag_notes(scenario: Scenario, flags: Mapping[str, Any]) -> list[str]:
    own_solver = "which uses the adaptive solver. It only passes into the fitted scenario."
    reasons = dict.fromkeys(
        [*solver_flags(flags), *sorted(scenario.settings.negative_control_settings())], own_solver
    )
    if flags.get("end") is not None:
        reasons["end"] = "which ends with the data. Use --until or --forecast."
    return [f"{name} has no effect on the fit, {reason}" for name, reason in reasons.items()]


def _with_dates_as_times(scenario: Scenario, bounds: Mapping[str, Any], clock: Clock) -> dict[str, Any]:
    """The bounds of the start may be dates."""
    span = bounds.get(START)
    if not (names_start_date(scenario, START) and isinstance(span, list | tuple)):
        return dict(bounds)
    with located(f"the bounds of {START}"):
        return {**bounds, START: [each if each in (None, "") else clock.time_of(each) for each in span]}


def _start_date_range(scenario: Scenario, observations: Sequence[Observation]) -> StartDateRange:
    """Stray cases may come before an outbreak's start, so it may lie as late as the middle of the data.

    No phase or event can come before it.
    """
    first_case = min(each.since[np.argmax(each.values != 0)] for each in observations)
    last_report = max(each.t[-1] for each in observations)
    duration = max(each.t[-1] - each.t[0] + each.interval for each in observations)
    limit = min((first_case + last_report) / 2, first_change(scenario))
    return StartDateRange(
        guess=float(min(first_case, 0.0)),
        latest=float(limit - 1e-6 * duration),  # So that a phase or event stays after t = 0.
        unit=float(duration / 10),
    )
