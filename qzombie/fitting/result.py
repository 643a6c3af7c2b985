"""What `fit` returns."""

from collections.abc import Sequence
from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qzombie.common import values
from qzombie.common.errors import SolverError, located
from qzombie.data.times import Clock
from qzombie.fitting.observing import Observation, counts
from qzombie.fitting.search import FINE_TOLERANCE, Optimum, Search
from qzombie.fitting.uncertainty import Uncertainty, misfit_warnings
from qzombie.models.scenario import Scenario

if TYPE_CHECKING:
    from pandas import DataFrame

_MAX_POINTS = 2000


def akaike(optimum: Optimum) -> float:
    return 2 * (len(optimum.point) + optimum.loss.extra_parameters) - 2 * optimum.log_likelihood


class Fit:
    """What `fit` finds.

    Attributes:
        estimates: The fitted values, by name.
        intervals: Their 95% intervals, by name.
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
        search: Search,
        optimum: Optimum,
        observations: Sequence[Observation],
        clock: Clock,
        notes: Sequence[str],
        order_comparison: dict[str, Any] | None,
    ) -> None:
        self._search, self._optimum, self._clock = search, optimum, clock
        self._uncertainty = Uncertainty(search, optimum)
        self._observations = observations
        self.estimates = search.unknowns.decode(optimum.point)
        self.intervals = self._uncertainty.intervals()
        self.scenario = search.unknowns.apply(scenario, optimum.point)
        self.loss, self.aic, self.order_comparison = optimum.loss.name, akaike(optimum), order_comparison
        self.warnings = [*notes, *self._uncertainty.warnings(), *misfit_warnings(observations, optimum)]

    def to_dict(self) -> dict[str, Any]:
        """What `qzombie fit --json` prints."""
        optimum, origin = self._optimum, self._clock.origin
        return {
            "estimates": self.estimates,
            "intervals": self.intervals,
            "loss": self.loss,
            "dispersion": optimum.loss.spread if self.loss == "negative-binomial" else None,
            "squared_error": float(np.sum((self._search.y - optimum.mean) ** 2)),
            "log_likelihood": optimum.log_likelihood,
            "aic": self.aic,
            "observations": len(self._search.y),
            "start": origin and origin.isoformat().removesuffix("T00:00:00"),
            "order_comparison": self.order_comparison,
            "warnings": self.warnings,
        }

    def to_dataframe(self) -> "DataFrame":
        """A row for each observation, with its fitted value and its residual in standard deviations."""
        import pandas

        loss, y, mean = self._optimum.loss, self._search.y, self._optimum.mean
        residuals = loss.residuals(y, mean) / (loss.spread if self.loss == "least-squares" else 1)
        columns = {"observed": y, "fitted": mean, "residual": residuals}
        return pandas.DataFrame(self._index([each.t for each in self._observations]) | columns)

    @np.errstate(all="ignore")
    def predict(self, forecast: float = 0.0) -> "DataFrame":
        """Each series as the fitted model gives it.

        Args:
            forecast: How far to go past the data.

        Returns:
            A row for each series and time, with the `fitted` value. At 95%, `low` and `high` bound the curve,
            and `count_low` and `count_high` a new observation.

        Raises:
            InputError: The forecast is negative.
            SolverError: The fitted model has no solution that far.
        """
        import pandas

        with located("forecast"):
            end = max(each.t[-1] for each in self._observations) + values.between(forecast, 0, 1e12)
        spans = []
        for each in self._observations:
            length = float(np.median(each.t - each.since))
            # On the reports' own times, with more between them for a smooth curve.
            spacing = max(length / np.ceil(150 * length / end), end / _MAX_POINTS)
            t = (end - spacing * np.arange(end // spacing + 1))[::-1].round(10).clip(0)
            t = t[t >= length] if counts(each.what, "new") else t
            spans.append((t, t - length))
        curve, point = partial(self._search.mean, tol=FINE_TOLERANCE, spans=spans), self._optimum.point
        if not np.isfinite(mean := curve(point)).all():
            raise SolverError(
                f"the fitted model has no solution up to t = {end:g}. Use a shorter --forecast."
            )
        slopes = self._search.slopes(curve, point, mean, central=True)
        variance = np.maximum(np.einsum("ki,ij,kj->k", slopes, self._uncertainty.covariance, slopes), 0)
        is_count = min(self._search.y.min(), mean.min() + 1e-9) >= 0
        floor = 0.0 if is_count else -np.inf
        columns = {"fitted": mean}
        for prefix, spread in (("", variance), ("count_", variance + self._optimum.loss.variance(mean))):
            reach = self._uncertainty.quantile * np.sqrt(spread)
            columns |= {f"{prefix}low": np.maximum(mean - reach, floor), f"{prefix}high": mean + reach}
        return pandas.DataFrame(self._index([t for t, _ in spans]) | columns)

    def _index(self, times: Sequence[Any]) -> dict[str, Any]:
        lengths, t = list(map(len, times)), np.concatenate(times)
        index = {
            "series": np.repeat([each.column for each in self._observations], lengths),
            "model": np.repeat([each.what for each in self._observations], lengths),
            "t": t,
        }
        origin, unit = self._clock.origin, self._clock.unit
        if origin is not None and t.max() * unit < 70_000:
            index["date"] = np.array([origin + timedelta(seconds=round(each * unit * 86_400)) for each in t])
        return index

    def __repr__(self) -> str:
        parts = (
            f"{n} = {v:.6g} [{self.intervals[n][0]:.4g}, {self.intervals[n][1]:.4g}]"
            for n, v in self.estimates.items()
        )
        return f"Fit({'; '.join(parts)}; AIC {self.aic:.1f}; {len(self.warnings)} warning(s))"
