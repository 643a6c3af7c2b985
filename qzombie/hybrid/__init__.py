"""The variational step solver. It never calls, or starts from, a classical solution."""

from qzombie.hybrid.objective import Objective, Optimizer
from qzombie.hybrid.optimizers.adam import Adam
from qzombie.hybrid.optimizers.cobyla import Cobyla
from qzombie.hybrid.optimizers.gauss_newton import GaussNewton
from qzombie.hybrid.optimizers.rotosolve import Rotosolve
from qzombie.hybrid.optimizers.spsa import SPSA
from qzombie.hybrid.overlaps.own_cost import Cost
from qzombie.results.trail import Evaluation

__all__ = [
    "SPSA",
    "Adam",
    "Cobyla",
    "Cost",
    "Evaluation",
    "GaussNewton",
    "Objective",
    "Optimizer",
    "Rotosolve",
]
