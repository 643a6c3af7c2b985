"""Least squares and the two likelihoods of counts, each as residuals whose squares are minimized."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from qzombie.common.arrays import Array

LOSSES = ("least-squares", "poisson", "negative-binomial")
_SMALLEST_MEAN = 1e-9


@dataclass(frozen=True)
class Loss:
    """`spread` is the standard deviation for least squares, and k in the variance μ + μ²/k."""

    name: str
    spread: float = 1.0

    @property
    def extra_parameters(self) -> int:
        return int(self.name != "poisson")

    def residuals(self, y: Array, mean: Array) -> Array:
        """For counts, deviance residuals."""
        if self.name == "least-squares":
            return y - mean
        mean, k = np.maximum(mean, _SMALLEST_MEAN), self.spread
        rest = y - mean if self.name == "poisson" else xlog1py(y + k, (y - mean) / (mean + k))
        return np.sign(y - mean) * np.sqrt(2 * np.maximum(xlogy(y, y / mean) - rest, 0))

    def standardized(self, y: Array, mean: Array) -> Array:
        """Residuals in standard deviations, whose squares add up to the deviance."""
        return self.residuals(y, mean) / (self.spread if self.name == "least-squares" else 1)

    def variance(self, mean: Array) -> Array:
        if self.name == "least-squares":
            return np.full(len(mean), self.spread**2)
        mean = np.maximum(mean, _SMALLEST_MEAN)
        return mean if self.name == "poisson" else mean + mean**2 / self.spread

    def log_likelihood(self, y: Array, mean: Array) -> float:
        if self.name == "least-squares":
            return -len(y) / 2 * (math.log(2 * math.pi * max(float(np.mean((y - mean) ** 2)), 1e-300)) + 1)
        mean, k = np.maximum(mean, _SMALLEST_MEAN), self.spread
        if self.name == "poisson":
            return float(np.sum(xlogy(y, mean) - mean - gammaln(y + 1)))
        ways = gammaln(y + k) - gammaln(k) - gammaln(y + 1)
        return float(np.sum(ways - k * np.log1p(mean / k) + xlogy(y, mean / (mean + k))))

    def tuned(self, y: Array, mean: Array, fitted: int) -> "Loss":
        """With the spread that these residuals show, after `fitted` values were estimated."""
        from scipy.optimize import minimize_scalar

        if self.name == "least-squares":
            return Loss(self.name, max(math.sqrt(np.sum((y - mean) ** 2) / (len(y) - fitted)), 1e-100))
        if self.name == "poisson":
            return self
        best = minimize_scalar(
            lambda u: -Loss(self.name, math.exp(u)).log_likelihood(y, mean), bounds=(-5, 14)
        )
        return Loss(self.name, math.exp(best.x))
