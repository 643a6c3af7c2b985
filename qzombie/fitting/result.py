"""What `fit` returns.

Inside, times count from the start that was given, as the data's do. What a user sees counts from the fitted
start, as the fitted scenario does. The two differ by `_shift`, which is 0 unless the start is free.
"""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import SolverError, located
from qzombie.data.series.table import Series
from qzombie.fitting.bands import bands, forecast_scores
from qzombie.fitting.confidence_region import ConfidenceRegion
from qzombie.fitting.derived import derived_values
from qzombie.fitting.observations import Observation, describe_series
from qzombie.fitting.search import Estimator, Spans
from qzombie.fitting.start_date import with_series_dated_from
from qzombie.fitting.unknowns import START, names_start_date
from qzombie.fitting.warnings import fit_warnings
from qzombie.models.scenario import Scenario
from qzombie.models.series import held_notes
from qzombie.observation.syntax import counts

if TYPE_CHECKING:
    from pandas import DataFrame

# How many times a predicted curve has: enough to look smooth, and few enough to draw.
_MIN_POINTS = 150
_MAX_POINTS = 2000


class Fit:
    """What `fit` finds.

    Attributes:
        estimates: The fitted values, by name.
        intervals: Their 95% intervals, by name. A side that the data leave open is infinite, or 0.
        series: What was read of each series, as facts and as one `line`.
        scenario: The fitted scenario, ready to solve.
        loss: The name of the loss.
        aic: Akaike's information criterion.
        order_comparison: If the order was free, how this fit compares with the best at order 1.
        warnings: Reasons for doubt.

    Examples:
        >>> import qzombie
        >>> school = qzombie.load("sir-boarding-school")
        >>> found = qzombie.fit(school, "boarding-school", observe={"I": "in_bed"}, free="beta,gamma")
        >>> low, high = found.intervals["gamma"]
        >>> low < 0.441 < high  # The published value.
        True
        >>> list(found.predict(forecast=7))[-5:]
        ['fitted', 'low', 'high', 'count_low', 'count_high']
    """

    def __init__(
        self,
        scenario: Scenario,
        estimator: Estimator,
        region: ConfidenceRegion,
        series: Series,
        held_out: Sequence[Observation],
        notes: Sequence[str],
        order_comparison: dict[str, Any] | None,
    ) -> None:
        self._given_scenario, self._estimator, self._region = scenario, estimator, region
        self._optimum, self._clock = region.optimum, series.clock
        self._observations, self._held_out = estimator.observations, held_out
        unknowns, best = estimator.unknowns, region.optimum.point
        self._shift = unknowns.start_shift(best)
        self._known_bands: dict[bytes, dict[str, Array]] = {}

        self.estimates = unknowns.decode(best)
        low, high = unknowns.decode(region.low), unknowns.decode(region.high)
        self.intervals = {name: (low[name], high[name]) for name in low}
        self.scenario = unknowns.apply(scenario, best).replace(end=estimator.end - self._shift)
        if self._shift:
            self.scenario = with_series_dated_from(self.scenario, self._clock.date_at(self._shift))
        self.loss, self.aic = region.optimum.loss.name, region.optimum.aic
        self.order_comparison = order_comparison
        self.series = [describe_series(each, series) for each in estimator.observations]
        self.warnings = [*notes, *self._outrun_series_notes(estimator.end), *fit_warnings(estimator, region)]

    def _outrun_series_notes(self, end: float) -> list[str]:
        """Of the model's own series that stop before `end`, and are held at their last value."""
        return held_notes(self.scenario.model.series, end - self._shift)

    def _warnings_up_to(self, forecast: float | None) -> list[str]:
        """With the notes on outrun series made anew, since one that covers the data may end in a forecast."""
        scored = [each.t.max(initial=0.0) for each in self._held_out]
        end = max([self._estimator.end, *scored]) if forecast is None else self._forecast_end(forecast)
        within_data, further = self._outrun_series_notes(self._estimator.end), self._outrun_series_notes(end)
        kept = [text for text in self.warnings if text in further or text not in within_data]
        return list(dict.fromkeys([*kept, *further]))

    @cached_property
    @np.errstate(all="ignore")
    def derived(self) -> dict[str, dict[str, Any]]:
        """R0, the doubling time, and each series' peak time and height, as far as the model has them.

        Each has its `estimate` and `interval`, and a time has them as `dates` too, where those are known.
        R0 is that at the start, as its `note` says.
        """
        found = {}
        for each in derived_values(self._given_scenario, self._estimator, self._region):
            numbers = (each.value, each.low, each.high)
            shift = self._shift if each.is_time else 0.0
            value, low, high = (float(number - shift) for number in numbers)
            facts: dict[str, Any] = {"estimate": value, "interval": (low, high)}
            dates = self._dates_of(numbers) if each.is_time else None
            if dates:
                facts["dates"] = dates
            if each.note:
                facts["note"] = each.note
            found[each.name] = facts
        return found

    def _dates_of(self, times: Sequence[float]) -> list[str | None] | None:
        """To the nearest day. None without a calendar, and in place of a time that lies outside it."""
        half_a_day = 0.5 / self._clock.unit
        moments = [self._clock.date_at(t + half_a_day) for t in times]
        if moments[0] is None:
            return None
        return [each.date().isoformat() if each else None for each in moments]

    def to_dict(self, forecast: float | None = None) -> dict[str, Any]:
        """What `qzombie fit --json` prints. A `forecast` limits the rows after `until` that are scored."""
        optimum, origin = self._optimum, self._clock.date_at(self._shift)
        start_dates = None
        if START in self.estimates and names_start_date(self._given_scenario, START):
            start_dates = self._dates_of([self._shift, *self.intervals[START]])
        return {
            "estimates": self.estimates,
            "intervals": self.intervals,
            "loss": self.loss,
            "dispersion": optimum.loss.spread if self.loss == "negative-binomial" else None,
            "squared_error": float(np.sum((self._estimator.y - optimum.mean) ** 2)),
            "log_likelihood": optimum.log_likelihood,
            "aic": self.aic,
            "observations": len(self._estimator.y),
            "start": origin and origin.isoformat(timespec="seconds").removesuffix("T00:00:00"),
            "order_comparison": self.order_comparison,
            "warnings": self._warnings_up_to(forecast),
            "series": self.series,
            "derived": self.derived,
            "start_dates": start_dates,
            "method": "Fisher information" if self._region.is_ellipsoid else "profile likelihood",
            "held_out": self._held_out_scores(forecast),
        }

    def _held_out_scores(self, forecast: float | None) -> list[dict[str, Any]]:
        try:
            later = self.held_out(forecast)
        except SolverError:  # The fit stands, although its model does not reach the later rows.
            return []
        found = []
        for (column, expression), rows in later.groupby(["series", "model"], sort=False):
            columns = {name: rows[name].to_numpy() for name in rows}
            scores = forecast_scores(columns["observed"], columns)
            found.append({"column": column, "model": expression} | scores)
        return found

    def to_dataframe(self) -> "DataFrame":
        """A row for each observation, with its fitted value and its residual in standard deviations."""
        loss, y, mean = self._optimum.loss, self._estimator.y, self._optimum.mean
        columns = {"observed": y, "fitted": mean, "residual": loss.standardized(y, mean)}
        spans = [(each.t, each.since) for each in self._observations]
        return self._frame(spans, columns | _covers_column(spans))

    def held_out(self, forecast: float | None = None) -> "DataFrame":
        """The rows after `until`, beside their forecast.

        Args:
            forecast: How far to go past the fitted data. By default, to the last row.

        Returns:
            A row for each value, with what was `observed` and the columns of `predict`.

        Raises:
            InputError: The forecast is negative.
            SolverError: The fitted model has no solution that far.
        """
        # A row at the very end of the forecast must not be lost to rounding.
        end = np.inf if forecast is None else self._forecast_end(forecast) * (1 + 1e-12)
        later = [(each, each.t <= end) for each in self._held_out]
        if not later:  # The table still has its columns.
            later = [(each, np.zeros(len(each.t), dtype=bool)) for each in self._observations]
        spans = [(each.t[rows], each.since[rows]) for each, rows in later]
        observed = np.concatenate([each.values[rows] for each, rows in later])
        return self._frame(spans, {"observed": observed} | self._bands_at(spans) | _covers_column(spans))

    def _forecast_end(self, forecast: float) -> float:
        with located("forecast"):
            return self._estimator.end + values.between(forecast, 0, 1e12)

    def predict(self, forecast: float = 0.0) -> "DataFrame":
        """Each series as the fitted model gives it.

        Args:
            forecast: How far to go past the data.

        Returns:
            A row for each series and time, with the `fitted` value. At 95%, `low` and `high` bound the curve,
            and `count_low` and `count_high` a new observation. A side that the data leave open is infinite.

        Raises:
            InputError: The forecast is negative.
            SolverError: The fitted model has no solution that far.
        """
        end = self._forecast_end(forecast)
        for text in self._outrun_series_notes(end):
            if text not in self.warnings:
                warnings.warn(text, stacklevel=2)
        spans = []
        for each in self._observations:
            t = _prediction_times(each, end - self._shift) + self._shift
            spans.append((t, t - each.interval))
        return self._frame(spans, self._bands_at(spans))

    @np.errstate(all="ignore")
    def _bands_at(self, spans: Spans) -> dict[str, Array]:
        key = b"|".join(t.tobytes() + since.tobytes() for t, since in spans)
        if key not in self._known_bands:
            self._known_bands[key] = bands(self._estimator, self._region, spans)
        return self._known_bands[key]

    def _frame(self, spans: Spans, columns: dict[str, Array]) -> "DataFrame":
        """With t as in the fitted scenario."""
        import pandas

        lengths, t = [len(t) for t, _ in spans], np.concatenate([t for t, _ in spans])
        index: dict[str, Any] = {
            "series": np.repeat([each.column for each in self._observations], lengths),
            "model": np.repeat([each.expression for each in self._observations], lengths),
            "t": t - self._shift,
        }
        # t = 0 is asked too, so that a table without rows knows whether it has dates.
        dates = [self._clock.date_at(each) for each in (0.0, *t)]
        if all(dates):
            index["date"] = np.array(dates[1:])
        return pandas.DataFrame(index | columns)

    def __repr__(self) -> str:
        parts = (
            f"{n} = {v:.6g} [{self.intervals[n][0]:.4g}, {self.intervals[n][1]:.4g}]"
            for n, v in self.estimates.items()
        )
        return f"Fit({'; '.join(parts)}; AIC {self.aic:.1f}; {len(self.warnings)} warning(s))"


def _prediction_times(observed: Observation, duration: float) -> Array:
    """Evenly spaced back from the end, by a whole fraction of the interval, to meet the reports' times."""
    interval = observed.interval
    per_interval = np.ceil(_MIN_POINTS * interval / duration)
    spacing = max(interval / per_interval, duration / _MAX_POINTS)
    backward = duration - spacing * np.arange(duration // spacing + 1)
    t = backward[::-1].round(10).clip(0)
    if counts(observed.expression, "new") and duration >= interval:
        return t[t >= interval]  # An earlier count would cover less than an interval.
    return t


def _covers_column(spans: Spans) -> dict[str, Array]:
    """The time that each count covers, and 0 for a level."""
    return {"covers": np.concatenate([t - since for t, since in spans])}
