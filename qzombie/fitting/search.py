"""The search for the best fit, from several starts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError
from qzombie.fitting.losses import Loss
from qzombie.fitting.observing import Observation, Observer
from qzombie.fitting.unknowns import Unknowns

Spans = Sequence[tuple[Array, Array]]

_SEARCH_TOLERANCE = 1e-7
FINE_TOLERANCE = 1e-9
_SCREENED_PER_START = 8
_MAX_ITERATIONS = 300
# A descent ends when a move lowers the loss by less than this share.
_ROUGH, _FINE = 1e-3, 1e-10


class Optimum(NamedTuple):
    point: Array
    loss: Loss
    mean: Array
    log_likelihood: float
    converged: bool


class Search:
    def __init__(self, observer: Observer, unknowns: Unknowns, observations: Sequence[Observation]) -> None:
        self.observer, self.unknowns = observer, unknowns
        self.y = np.concatenate([each.values for each in observations])
        self._spans = [(each.t, each.since) for each in observations]
        self._failure = "its values are not finite"

    def mean(self, point: Array, tol: float = _SEARCH_TOLERANCE, spans: Spans | None = None) -> Array:
        """All series end to end. NaN where the model has no solution, which makes a search back off."""
        spans = spans or self._spans
        try:
            return np.concatenate(
                self.observer.predict(self.unknowns.apply(self.observer.scenario, point), spans, tol)
            )
        except (SolverError, InputError) as error:
            self._failure = str(error)
            return np.full(sum(len(t) for t, _ in spans), np.nan)

    def slopes(
        self, function: Callable[[Array], Array], point: Array, here: Array, central: bool = False
    ) -> Array:
        """Finite differences, on whichever side has a solution and lies within the bounds."""
        columns = []
        for i, h in enumerate(
            (1e-4 if central else 1e-5) * np.where(self.unknowns.logarithmic, 1, np.maximum(1, abs(point)))
        ):
            sides: list[Array] = []
            for move in (h, -h):
                if (central or not sides) and self.unknowns.low[i] <= point[i] + move <= self.unknowns.high[
                    i
                ]:
                    slope = (function(point + move * np.eye(len(point))[i]) - here) / move
                    sides += [slope] * bool(np.isfinite(slope).all())
            columns.append(np.mean(sides, axis=0) if sides else np.zeros(len(here)))
        return np.reshape(columns, (len(point), len(here))).T

    def best(self, loss: Loss, starts: int, seed: int, given: Sequence[Array] = ()) -> Optimum:
        """From the `given` points and the scenario's own, then the best of many random ones."""
        unknowns, rng = self.unknowns, np.random.default_rng(seed)
        points = [p for p in (*given, unknowns.start)[:starts] if np.isfinite(self.mean(p)).all()]
        scored: list[tuple[float, Array]] = []
        width = np.minimum(1.0, (unknowns.high - unknowns.low) / 4)
        missing = starts - len(points)
        # Ever wider, while no point with a solution has turned up.
        for trial in range(200 + _SCREENED_PER_START * starts if missing else 0):
            if trial >= _SCREENED_PER_START * missing and (scored or points):
                break
            point = np.clip(
                unknowns.start + (1 + trial / 40) * width * rng.normal(size=len(width)),
                unknowns.low,
                unknowns.high,
            )
            if np.isfinite(score := float(np.sum(loss.residuals(self.y, self.mean(point, 1e-4)) ** 2))):
                scored.append((score, point))
        points += [point for _, point in sorted(scored, key=lambda each: each[0])[:missing]]
        if len(points) > 1 and len(width):
            # Roughly from each start, and to the end only from the best.
            rough = [optimum for point in points if (optimum := self.descend(loss, point, _ROUGH))]
            points = [each.point for each in sorted(rough, key=lambda each: -each.log_likelihood)]
        for point in points:
            if optimum := self.descend(loss, point, _FINE):
                return optimum
        raise SolverError(f"the model has no solution at any starting point. At the last, {self._failure}")

    def descend(self, loss: Loss, point: Array, gain: float) -> Optimum | None:
        """Trust-region least squares, in turns with the negative binomial's dispersion."""
        converged = True
        for _ in range(20):
            if len(point):
                if not np.isfinite(self.mean(point)).all():
                    return None
                point, converged = self._least_squares(loss, point, gain)
            if not np.isfinite(mean := self.mean(point, FINE_TOLERANCE)).all():
                return None
            before, loss = loss, loss.tuned(self.y, mean, len(point))
            if loss.name != "negative-binomial" or abs(loss.spread / before.spread - 1) < 1e-3:
                break
        return Optimum(point, loss, mean, loss.log_likelihood(self.y, mean), converged)

    def _least_squares(self, loss: Loss, start: Array, gain: float) -> tuple[Array, bool]:
        from scipy.optimize import least_squares

        # SciPy's stopping tests need residuals of about 1, and its first move is as long as x0.
        size = float(np.abs(self.y).max()) or 1.0 if loss.name == "least-squares" else 1.0
        shift, last = start - 1, {}

        def residuals(x: Array) -> Array:
            point = np.clip(x + shift, self.unknowns.low, self.unknowns.high)
            last["value"] = loss.residuals(self.y, self.mean(point)) / size
            return last["value"]

        def jacobian(x: Array) -> Array:
            return self.slopes(lambda point: residuals(point - shift), x + shift, last["value"])

        bounds = (1 + (self.unknowns.low - start), 1 + (self.unknowns.high - start))
        result = least_squares(
            residuals,
            np.ones(len(start)),
            jacobian,
            bounds,
            ftol=gain,
            xtol=1e-8,
            gtol=1e-13,
            max_nfev=_MAX_ITERATIONS,
        )
        return np.clip(result.x + shift, self.unknowns.low, self.unknowns.high), result.status > 0
