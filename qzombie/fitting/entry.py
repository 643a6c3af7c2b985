"""`fit`: from a scenario and data to estimates."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common import values
from qzombie.common.errors import InputError, SolverError, located, shown
from qzombie.data.series import Reading, Series, read_series
from qzombie.fitting.losses import LOSSES, Loss
from qzombie.fitting.observing import Observation, Observer, counts, interval_starts
from qzombie.fitting.result import Fit, akaike
from qzombie.fitting.search import Optimum, Search
from qzombie.fitting.unknowns import Unknowns
from qzombie.solving.solve import Source, solver_flags, with_flags

if TYPE_CHECKING:
    from pandas import DataFrame

_FIRST_FRACTIONAL_ORDER = 0.9


@np.errstate(all="ignore")
def fit(
    scenario: Source,
    data: "str | PathLike[str] | DataFrame",
    *,
    observe: Mapping[str, str],
    free: Sequence[str] | str,
    bounds: Mapping[str, tuple[float, float]] | None = None,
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
        observe: For each expression of the model, such as `"I"` or `"new(S->I)"`, the column that holds it.
        free: What to fit: parameters, compartments for their initial values, `"order"`, or `"beta@7"` for
            a parameter in the phase that starts at 7.
        bounds: The lowest and highest value, by name. By default, positive values stay positive.
        loss: `"least-squares"`, or for counts `"poisson"` or `"negative-binomial"`.
        starts: How many starting points to try.
        seed: The seed of those points.
        time: The time column, where it cannot be found.
        start: The date of t = 0. By default, the first.
        until: The last date or time to use.
        where: For each column named, the value of the rows to use.
        dates: `"dmy"`, `"mdy"` or `"ymd"`, where the dates do not show their order.
        decimal: `"point"` or `"comma"`, where the numbers do not show their mark.
        repeats: How to merge rows with one time: `"sum"`, `"mean"`, `"first"` or `"last"`.
        sheet: The sheet of a workbook.
        encoding: The text encoding of a file, where it cannot be told.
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
    reading = Reading(time, start, until, where or {}, dates, decimal, repeats, sheet, encoding)
    model = {"operator": operator, "order": order, "normalization": normalization, "set": set}
    scenario = with_flags(scenario, model | flags)
    if isinstance(scenario.orders[0], tuple):
        raise InputError("a fit takes one order for all compartments. Give a single --order.")
    with located("starts"):
        starts = values.whole(starts, 1, 1000)
    with located("seed"):
        seed = values.whole(seed, 0, 2**53 - 1)
    chosen = Loss(values.choice(loss, "loss", LOSSES), 10.0)
    names = [name.strip() for name in (free.split(",") if isinstance(free, str) else free) if name.strip()]
    if not (names and isinstance(observe, Mapping) and observe):
        raise InputError(
            'give what to observe and what is free, such as observe={"I": "cases"}, free=["beta"].'
        )
    scenario = scenario.replace(order=scenario.orders[0])
    observer, unknowns = Observer(scenario, list(observe)), Unknowns(scenario, names, bounds or {})
    series = read_series(data, list(map(str, observe.values())), reading, scenario.units.get("time"))
    observations = _observations(observe, series, chosen)
    search = Search(observer, unknowns, observations)
    if len(search.y) <= len(unknowns.names) or not max(each.t[-1] for each in observations):
        raise InputError(
            f"{len(search.y)} observations cannot fix {len(names)} values. Free fewer, or give more data."
        )
    if "order" in names:
        ordinary = Unknowns(
            scenario,
            [n for n in names if n != "order"],
            {n: b for n, b in (bounds or {}).items() if n != "order"},
        )
        at_one = Search(Observer(scenario.replace(order=1), list(observe)), ordinary, observations)
        optimum, comparison = _against_order_one(search, at_one, chosen, starts, seed)
    else:
        optimum, comparison = search.best(chosen, starts, seed), None
    if not optimum.converged:
        reached = ", ".join(f"{name} = {value:.4g}" for name, value in unknowns.decode(optimum.point).items())
        raise SolverError(
            f"the fit did not converge; it was still moving at {reached}. Free fewer values, or add --bounds."
        )
    unheeded = _unheeded(flags)
    for text in unheeded:
        warnings.warn(text, stacklevel=3)
    fitted = scenario.replace(end=max(float(each.t[-1]) for each in observations))
    return Fit(fitted, search, optimum, observations, series.clock, [*unheeded, *series.notes], comparison)


def _unheeded(flags: Mapping[str, Any]) -> list[str]:
    own_solver = "which uses the adaptive solver. It only passes into the fitted scenario."
    reasons = dict.fromkeys(solver_flags(flags), own_solver)
    if flags.get("end") is not None:
        reasons["end"] = "which ends with the data. Use --until or --forecast."
    return [f"{name} has no effect on the fit, {reason}" for name, reason in reasons.items()]


def _observations(observe: Mapping[str, str], series: Series, loss: Loss) -> list[Observation]:
    since, found = interval_starts(series.t), []
    for (what, column), reported in zip(observe.items(), series.values.T, strict=True):
        rows = ~np.isnan(reported)
        if counts(what, "new") and (early := rows & (since < -1e-9)).any():
            series.notes.append(
                f"the first count of {column} covers time before t = 0, and was left out. An "
                "earlier --start keeps it."
            )
            rows &= ~early
        if not rows.any():
            raise InputError(
                f"column {shown(column)} has no count that lies after t = 0. Use an earlier --start."
            )
        if (negative := np.flatnonzero(rows & (reported < 0))).size:
            value, t = reported[negative[0]], series.t[negative[0]]
            problem = f"column {shown(column)} has the negative value {value:g} at t = {t:g}"
            if loss.name != "least-squares":
                raise InputError(
                    f"{problem}, which no count can be. Empty that cell, or use --loss least-squares."
                )
            if len(negative) < 0.2 * rows.sum():
                series.notes.append(f"{problem}. If that marks a missing value, empty the cell.")
        found.append(Observation(what, column, series.t[rows], since[rows], reported[rows]))
    return found


def _against_order_one(
    search: Search, at_one: Search, loss: Loss, starts: int, seed: int
) -> tuple[Optimum, dict[str, Any] | None]:
    """The best fit with a free order, never worse than the ordinary model's, and how they compare."""
    unknowns = search.unknowns
    try:
        ordinary = at_one.best(loss, starts, seed)
    except SolverError:
        return search.best(loss, starts, seed), None
    estimates = at_one.unknowns.decode(ordinary.point)

    def point(order: float) -> Any:
        return np.clip(
            unknowns.encode([estimates.get(n, order) for n in unknowns.names]), unknowns.low, unknowns.high
        )

    optimum = search.best(loss, starts, seed, [point(_FIRST_FRACTIONAL_ORDER)])
    if ordinary.log_likelihood >= optimum.log_likelihood - 1e-6 and unknowns.decode(point(1.0))["order"] == 1:
        optimum = ordinary._replace(point=point(1.0))
    gain = akaike(ordinary) - akaike(optimum)
    return optimum, {
        "aic_order_1": akaike(ordinary),
        "aic_free_order": akaike(optimum),
        "delta_aic": gain,
        "preferred": "fractional" if gain > 2 else "ordinary" if gain <= 0 else "neither",
        "estimates_order_1": estimates,
    }
