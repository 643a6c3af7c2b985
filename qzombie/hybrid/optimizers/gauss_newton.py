"""The Gauss-Newton method with backtracking, for the costs that are sums of squared residuals.

A move is the shortest that zeroes the linearized residual. It is tried whole, and then cut to 0.4 and to 0.1.
Given the `trajectory` cost as a whole, it takes the steps of `trajectory/levenberg_marquardt.py` instead.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

from qzombie.hybrid.objective import LeastSquaresObjective, Objective


@dataclass(frozen=True)
class GaussNewton:
    """Gauss-Newton on parameter-shift gradients. It does Newton's linear algebra, in order to save shots.

    A zoomed search starts where the run's calibration measured the gradients, so it takes one move and
    one measurement, and then hands over to a smaller window.

    Examples:
        >>> import qzombie
        >>> from qzombie.hybrid import GaussNewton
        >>> qzombie.solve("sirs", end=1, step=1, backend="native", optimizer=GaussNewton()).status
        'converged'
    """

    batches: ClassVar[bool] = True
    solves_classically: ClassVar[bool] = True

    def window_margin(self, amplitudes: int, shots: int | None) -> float:
        """The window's radius over the expected error.

        Its one move errs by the circuit's curvature, which a wide window avoids, and by shot noise, which a
        wide window magnifies.
        """
        noise = math.sqrt(amplitudes / (4 * shots)) if shots else 1e-4
        return max(2.0, min(math.sqrt(0.1 * amplitudes / noise), 0.15 / noise))

    def minimize(self, objective: Objective) -> None:
        assert isinstance(objective, LeastSquaresObjective), "Gauss-Newton needs each compartment's residual"
        point = objective.start
        while True:
            move = objective.gauss_newton_move(None if objective.zoomed else point)
            before = min(objective.opening_cost, objective.best_cost)
            for share in (1.0, 0.4, 0.1):
                cost = objective(point + share * move)
                if objective.zoomed and objective.improved:
                    return
                if cost < before:
                    break
            else:
                return
            point = point + share * move
