"""The same as `qzombie.fitting`."""

from qzombie.fitting import Fit, fit

__all__ = ["Fit", "fit"]
