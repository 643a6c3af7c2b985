"""Equilibria, stability, R0, thresholds and existence, from a model's declaration alone; and sensitivity.

`_analyze` runs these steps in turn:

1. `autonomous` freezes the model at one time, and `lumping` adds up its strata, so that its structure can be
   read.
2. `flows` reads the transfers between compartments out of the rates.
3. `infection` finds the minimal siphons that can invade, and from them who is infected.
4. `equilibria` finds the disease-free state and the other equilibria.
5. `r0` gives the next-generation matrix, its spectral radius and a formula, which `symbolic` writes.
6. `verdicts` judges each equilibrium by `stability`, which leaves large models to `m_matrices`.
7. `existence` gives the contraction bound.

`driving_rates` first turns the compartments that are really rates into series. `by_order` follows the
equilibria to other orders, and `thresholds` bisects on the stability of the disease-free state. `response`
and `sensitivities` solve the model, to see how a run responds to its numbers.
"""

from qzombie.analysis._analyze import Analysis, analyze
from qzombie.analysis.response import final_state, time_to_fall
from qzombie.analysis.sensitivities._sensitivity import sensitivity
from qzombie.analysis.sensitivities.result import Sensitivity
from qzombie.analysis.thresholds import threshold

__all__ = ["Analysis", "Sensitivity", "analyze", "final_state", "sensitivity", "threshold", "time_to_fall"]
