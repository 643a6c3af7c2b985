"""What the tests of the trajectory cost share."""

from functools import cache

import numpy as np
from scipy.optimize import fsolve
from scipy.special import gamma

import qzombie
from qzombie.backends import get_backend
from qzombie.solving.solve import attempt

MILD = "sizr-mild"
RUN = f"run {MILD} --cost trajectory --backend native"


def run(scenario=MILD, check=True, callback=None, **flags):
    """The solution, whether or not it converged."""
    scenario = scenario if isinstance(scenario, qzombie.Scenario) else qzombie.load(scenario)
    scenario = scenario.replace(**{"method": "vqa", "cost": "trajectory", "backend": "native"} | flags)
    return attempt(scenario, scenario.orders[0], check=check, callback=callback)


@cache
def mild_on_eight_points():
    """The product trapezoid rule for `sizr-mild`, from its weights in closed form. A row for each point."""
    q, initial, times = 0.9, np.array([100.0, 10, 20, 5]), 20 * np.linspace(0, 1, 8) ** 2

    def rates(x):
        s, i, z, r = x.T
        bites, kills = 0.004 * s * z, 0.001 * s * z
        return np.column_stack((-bites, bites - 0.3 * i, 0.3 * i + 0.02 * r - kills, kills - 0.02 * r))

    # On each step, the kernel's integrals against 1 and against the line that rises from 0 to 1.
    lags = np.maximum(times[:, None] - times, 0)
    far, near, h = lags[:, :-1], lags[:, 1:], np.diff(times)
    level = (far**q - near**q) / q
    rising = (far * level - (far ** (q + 1) - near ** (q + 1)) / (q + 1)) / h
    integral = (np.pad(level - rising, ((0, 0), (0, 1))) + np.pad(rising, ((0, 0), (1, 0)))) / gamma(q)
    matrix = (1 - q) * np.eye(8) + q * integral

    states = np.tile(initial, (8, 1))
    for k in range(8):
        history = initial + matrix[k, :k] @ rates(states[:k])
        states[k:] = fsolve(
            lambda x, k=k, h=history: x - h - matrix[k, k] * rates(x[None])[0], states[k], xtol=1e-13
        )
    return states


def off_by(solution):
    """How far a readout of `sizr-mild` on eight points is from that, as a share of a compartment's peak."""
    expected = mild_on_eight_points()
    return (np.abs(solution.readout.to_numpy() - expected) / expected.max(axis=0)).max()


class Spy:
    """`native`, with each call's rows and shots noted. `change` gets a call's number and its answer."""

    def __init__(self, change=lambda number, answer: answer):
        self.calls, self._change, self._native = [], change, get_backend("native")

    def measure(self, circuit, angles, shots, seed):
        self.calls.append((angles.copy(), shots))
        return self._change(len(self.calls), self._native.measure(circuit, angles, shots, seed))
