"""Gauss-Newton."""

from dataclasses import dataclass
from typing import ClassVar

from qzombie.hybrid.windowed.objective import Objective


@dataclass(frozen=True)
class GaussNewton:
    """Gauss-Newton on parameter-shift gradients. It does Newton's linear algebra, in order to save shots.

    A zoomed search starts where the run's calibration measured the gradients, so it takes one move and
    one measurement, and then hands over to a smaller window.
    """

    batches: ClassVar[bool] = True

    def minimize(self, objective: Objective) -> None:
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
