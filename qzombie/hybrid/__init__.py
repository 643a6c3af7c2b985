"""The variational step solver. It never calls, or starts from, a classical solution."""

from qzombie.hybrid.optimizers import SPSA, Adam, Cobyla, GaussNewton, Optimizer
from qzombie.hybrid.windowed.objective import Objective

__all__ = ["SPSA", "Adam", "Cobyla", "GaussNewton", "Objective", "Optimizer"]
