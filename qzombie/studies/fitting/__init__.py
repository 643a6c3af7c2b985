"""Fitting a model, and its fractional order, to observed data."""

from qzombie.studies.fitting.entry import fit
from qzombie.studies.fitting.result import Fit

__all__ = ["Fit", "fit"]
