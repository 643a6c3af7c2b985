"""The hybrid quantum-classical algorithm. It never calls, or starts from, a classical solution.

`assembly` builds a `Formulation` from the settings, and `run` carries it out. Every circuit goes through the
`meter`, and every evaluation of a cost into the `logbook`. An optimizer sees only an `Objective`. `stepwise`
marches in time, with the step solver of `overlaps` or of `windowed`. `trajectory` takes no steps, and holds
the whole solution in one state.
"""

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
