"""The variational step solver. It never calls, or starts from, a classical solution."""

from qzombie.hybrid.objective import Objective
from qzombie.hybrid.optimizers import SPSA, Adam, Cobyla, GaussNewton, Optimizer

__all__ = ["SPSA", "Adam", "Cobyla", "GaussNewton", "Objective", "Optimizer"]
