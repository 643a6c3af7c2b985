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
_SCREENING_TOLERANCE = 1e-4
_SCREENED_PER_START = 8
# While no point has a solution, this many more are tried. Their spread grows by its first size in every 40.
_EXTRA_TRIALS, _TRIALS_PER_WIDENING = 200, 40
_MAX_ITERATIONS, _MAX_DISPERSION_TURNS = 300, 20
_FORWARD_STEP, _CENTRAL_STEP = 1e-5, 1e-4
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
        low, high = self.unknowns.low, self.unknowns.high
        sizes = np.where(self.unknowns.logarithmic, 1, np.maximum(1, abs(point)))
        steps = (_CENTRAL_STEP if central else _FORWARD_STEP) * sizes
        columns = []
        for i, axis in enumerate(np.eye(len(point))):
            sides: list[Array] = []
            for move in (steps[i], -steps[i]):
                is_wanted = central or not sides
                if is_wanted and low[i] <= point[i] + move <= high[i]:
                    slope = (function(point + move * axis) - here) / move
                    if np.isfinite(slope).all():
                        sides.append(slope)
            columns.append(np.mean(sides, axis=0) if sides else np.zeros(len(here)))
        return np.reshape(columns, (len(point), len(here))).T

    def best(self, loss: Loss, starts: int, seed: int, given: Sequence[Array] = ()) -> Optimum:
        """From the `given` points and the scenario's own, then the best of many random ones."""
        known = (*given, self.unknowns.start)[:starts]
        points = [point for point in known if np.isfinite(self.mean(point)).all()]
        if missing := starts - len(points):
            points += self._random_starts(loss, missing, seed, must_find=not points)
        if len(points) > 1 and self.unknowns.names:
            # Roughly from each start, and to the end only from the best.
            rough = [optimum for point in points if (optimum := self.descend(loss, point, _ROUGH))]
            points = [each.point for each in sorted(rough, key=lambda each: -each.log_likelihood)]
        for point in points:
            if optimum := self.descend(loss, point, _FINE):
                return optimum
        raise SolverError(f"the model has no solution at any starting point. At the last, {self._failure}")

    def _random_starts(self, loss: Loss, count: int, seed: int, must_find: bool) -> list[Array]:
        """The best `count` of some points around the scenario's own. With `must_find`, it looks further."""
        rng, centre = np.random.default_rng(seed), self.unknowns.start
        low, high = self.unknowns.low, self.unknowns.high
        width, enough = np.minimum(1.0, (high - low) / 4), _SCREENED_PER_START * count
        scored: list[tuple[float, Array]] = []
        for trial in range(enough + _EXTRA_TRIALS):
            if trial >= enough and (scored or not must_find):
                break
            spread = (1 + trial / _TRIALS_PER_WIDENING) * width
            point = np.clip(centre + spread * rng.normal(size=len(width)), low, high)
            misses = loss.residuals(self.y, self.mean(point, _SCREENING_TOLERANCE))
            if np.isfinite(score := float(np.sum(misses**2))):
                scored.append((score, point))
        return [point for _, point in sorted(scored, key=lambda each: each[0])[:count]]

    def descend(self, loss: Loss, point: Array, gain: float) -> Optimum | None:
        """Trust-region least squares, in turns with the negative binomial's dispersion."""
        converged = True
        for _ in range(_MAX_DISPERSION_TURNS):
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

        # SciPy's stopping tests need residuals of about 1, which the other losses give as they are.
        largest = float(np.abs(self.y).max()) or 1.0
        size = largest if loss.name == "least-squares" else 1.0
        # Its first move is as long as x0, so it works on x = point − shift, which starts at 1.
        shift = start - 1
        latest = self.y

        def residuals(x: Array) -> Array:
            nonlocal latest
            point = np.clip(x + shift, self.unknowns.low, self.unknowns.high)
            latest = loss.residuals(self.y, self.mean(point)) / size
            return latest

        def jacobian(x: Array) -> Array:
            """SciPy asks for it where it has just had the residuals."""
            return self.slopes(lambda point: residuals(point - shift), x + shift, latest)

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
