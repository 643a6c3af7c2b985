"""The boarding-school SIR model under the Caputo derivative, solved by pycaputo."""

import numpy as np
from pycaputo.controller import make_fixed_controller
from pycaputo.derivatives import CaputoDerivative
from pycaputo.events import StepCompleted
from pycaputo.fode.caputo import Trapezoidal
from pycaputo.stepping import evolve

from qzombie.common.arrays import Array


def pycaputo_sir(
    steps: int, order: float = 0.9, beta: float = 0.00218, gamma: float = 0.441
) -> tuple[Array, Array]:
    def rates(t: float, y: Array) -> Array:
        return np.array([-beta * y[0] * y[1], beta * y[0] * y[1] - gamma * y[1], gamma * y[1]])

    def jacobian(t: float, y: Array) -> Array:
        return np.array(
            [[-beta * y[1], -beta * y[0], 0], [beta * y[1], beta * y[0] - gamma, 0], [0, gamma, 0]]
        )

    method = Trapezoidal(
        ds=(CaputoDerivative(order),) * 3,
        control=make_fixed_controller(14 / steps, tstart=0.0, tfinal=14.0),
        source=rates,
        source_jac=jacobian,
        y0=(np.array([762.0, 1.0, 0.0]),),
    )
    # Without dtinit it misses the end time.
    events = [event for event in evolve(method, dtinit=14 / steps) if isinstance(event, StepCompleted)]
    return np.minimum([event.t for event in events], 14.0), np.array([event.y for event in events])
