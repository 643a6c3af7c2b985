"""Intervals from the Fisher information, and what should make a reader doubt them."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np
from scipy.special import ndtri, stdtrit

from qzombie.common.arrays import Array
from qzombie.fitting.observing import Observation, counts
from qzombie.fitting.search import FINE_TOLERANCE, Optimum, Search

# A direction that moves the fit this much less than the strongest is lost in the finite differences.
_FLAT = 1e-6


class Uncertainty:
    """Of the search's coordinates. `flat` marks those that the data leave entirely open."""

    def __init__(self, search: Search, optimum: Optimum) -> None:
        self._unknowns, self._point = search.unknowns, optimum.point
        slopes = search.slopes(
            partial(search.mean, tol=FINE_TOLERANCE), optimum.point, optimum.mean, central=True
        )
        _, strengths, directions = np.linalg.svd(
            slopes / np.sqrt(optimum.loss.variance(optimum.mean))[:, None], False
        )
        felt = strengths > _FLAT * strengths[0]
        self.covariance = directions[felt].T / strengths[felt] ** 2 @ directions[felt]
        self.flat = np.abs(directions[~felt]).max(axis=0, initial=0.0) > 1e-2
        estimated_variance = optimum.loss.name == "least-squares"
        self.quantile = float(
            stdtrit(len(slopes) - len(strengths), 0.975) if estimated_variance else ndtri(0.975)
        )
        self._reach = np.where(self.flat, np.inf, self.quantile * np.sqrt(self.covariance.diagonal()))

    def intervals(self) -> dict[str, tuple[float, float]]:
        """95%, cut at the bounds."""
        low = self._unknowns.decode(np.maximum(self._point - self._reach, self._unknowns.low))
        high = self._unknowns.decode(np.minimum(self._point + self._reach, self._unknowns.high))
        return {name: (low[name], high[name]) for name in low}

    def warnings(self) -> list[str]:
        names, found = self._unknowns.names, []
        remedy = "Fix one of them, or observe another series."
        if len(flat := [name for name, is_flat in zip(names, self.flat, strict=True) if is_flat]) == 1:
            found.append(f"{flat[0]} has no effect on what is observed, so it is not identifiable. Fix it.")
        elif flat:
            found.append(
                f"{', '.join(flat)} cannot be told apart: they are not identifiable from these data. {remedy}"
            )
        spread = np.sqrt(self.covariance.diagonal())
        wide = self._reach > np.where(self._unknowns.logarithmic, 1.0, np.maximum(np.abs(self._point), 0.3))
        tied, strongest = np.zeros(len(names), dtype=bool), 0.0
        for i, j in combinations(np.flatnonzero(~self.flat), 2):
            correlation = abs(self.covariance[i, j]) / (spread[i] * spread[j])
            if correlation > (0.95 if wide[i] or wide[j] else 0.999):
                tied[[i, j]], strongest = True, max(strongest, correlation)
        if tied.any():
            group = ", ".join(names[i] for i in np.flatnonzero(tied))
            found.append(f"{group} can hardly be told apart (correlations up to {strongest:.4f}). {remedy}")
        vague = np.flatnonzero(wide & ~tied & ~self.flat)
        found += [f"the data say little about {names[i]}: see its interval." for i in vague]
        edge = np.minimum(self._point - self._unknowns.low, self._unknowns.high - self._point) < 1e-6
        return found + [
            f"{names[i]} is at one of its bounds, so its interval is only a guide."
            for i in np.flatnonzero(edge)
        ]


def misfit_warnings(observations: Sequence[Observation], optimum: Optimum) -> list[str]:
    found = []
    y = np.concatenate([each.values for each in observations])
    pearson = np.sum((y - optimum.mean) ** 2 / optimum.loss.variance(optimum.mean)) / (
        len(y) - len(optimum.point)
    )
    if optimum.loss.name == "poisson" and pearson > 2:
        found.append(
            f"the variance is {pearson:.3g} times a Poisson's, so the intervals are too narrow. "
            "Use --loss negative-binomial."
        )
    means = np.split(optimum.mean, np.cumsum([len(each.t) for each in observations])[:-1])
    for each, mean in zip(observations, means, strict=True):
        found += _falls(each, mean)
        misses = optimum.loss.residuals(each.values, mean)
        notable = len(misses) >= 10 and np.abs(each.values - mean).max() > 1e-5 * np.abs(each.values).max()
        if notable and (following := misses[1:] @ misses[:-1] / (misses @ misses)) > 0.6:
            found.append(
                f"the residuals of {each.column} run in streaks (autocorrelation {following:.2f}), so the "
                "intervals are too narrow and AIC overstates differences. Cumulative counts do this, "
                "and so does a model that misses something."
            )
    return found


def _falls(each: Observation, mean: Array) -> list[str]:
    changes = np.diff(each.values)
    # A compartment that only fills, such as R, is a cumulative count too.
    only_fills = np.all(np.diff(mean) >= -1e-9 * np.abs(mean).max()) and np.mean(changes >= 0) >= 0.8
    falls = np.flatnonzero(changes < 0)
    if not falls.size or counts(each.what, "new") or not (counts(each.what, "cumulative") or only_fills):
        return []
    i = falls[0]
    return [
        f"the cumulative count {each.column} falls {len(falls)} time(s), first from {each.values[i]:g} to "
        f"{each.values[i + 1]:g} at t = {each.t[i + 1]:g}. It was fitted as it is."
    ]
