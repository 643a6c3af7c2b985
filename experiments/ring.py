"""A ring of SIZR patches with an outbreak in the first, for qzombie, SciPy and libRoadRunner."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import qzombie
from qzombie.common.arrays import Array

RATES = {"beta0": 0.02, "gamma": 0.9, "xi": 0.02, "omega": 0.005, "chi": 0.015, "rho": 0.01, "delta": 0.002}
# At the paper's rates the living destroy the zombies, and these never get far. Here they go all round.
SPREADING = RATES | {"beta0": 4e-4, "xi": 0.002, "chi": 0.5, "rho": 1e-5}
TRAVEL, TIMES = 0.01, np.linspace(0, 100, 501)
LOCAL = {
    "S": "-gamma*beta0*exp(-xi*t)*S[x]*Z[x] - omega*S[x]",
    "I": "beta0*exp(-xi*t)*S[x]*Z[x] - (chi + omega)*I[x]",
    "Z": "chi*I[x] + delta*R[x] - rho*S[x]*Z[x]",
    "R": "omega*S[x] + omega*I[x] + rho*S[x]*Z[x] - delta*R[x]",
}
MOVING = "SIZ"


def scenario(patches: int, values: dict[str, float]) -> qzombie.Scenario:
    moves = {name: f" + {TRAVEL}*laplacian({name}[x])" * (name in MOVING) for name in LOCAL}
    return qzombie.load(
        {
            "grid": {"x": patches, "periodic": True},
            "initial": {"S[x]": 3500, "I[x]": 0, "Z[x]": 0, "R[x]": 0, "I[1]": 5, "Z[1]": 1},
            "parameters": values,
            "equations": {f"{name}[x]": rate + moves[name] for name, rate in LOCAL.items()},
            "time": {"end": TIMES[-1], "step": TIMES[1]},
        }
    )


def scipy_radau(patches: int, values: dict[str, float]) -> Callable[[float], Array]:
    """From a tolerance to the solution, with vectorized rates and their exact Jacobian."""
    beta0, gamma, xi, omega, chi, rho, delta = values.values()
    shift = np.roll(np.eye(patches), 1, axis=0)
    linear = np.kron(np.diag([1, 1, 1, 0]), TRAVEL * (shift + shift.T - 2 * np.eye(patches)))
    local = [[-omega, 0, 0, 0], [0, -chi - omega, 0, 0], [0, chi, 0, delta], [omega, omega, 0, -delta]]
    linear += np.kron(local, np.eye(patches))
    banded, start = sparse.csr_array(linear), np.array(scenario(patches, values).initial)
    rows, s, z = np.arange(4 * patches).reshape(4, -1), np.arange(patches), 2 * patches + np.arange(patches)

    def per_contact(t: float) -> Array:
        beta = beta0 * np.exp(-xi * t)
        return np.array([[-gamma * beta], [beta], [-rho], [rho]])

    def rates(t: float, x: Array) -> Array:
        return banded @ x + (per_contact(t) * (x[s] * x[z])).ravel()

    def jacobian(t: float, x: Array) -> Array:
        matrix = linear.copy()
        matrix[rows, s] += per_contact(t) * x[z]
        matrix[rows, z] += per_contact(t) * x[s]
        return matrix

    return lambda tol: (
        solve_ivp(rates, TIMES[[0, -1]], start, "Radau", TIMES, jac=jacobian, rtol=tol, atol=tol).y.T
    )


def cvode(patches: int, values: dict[str, float]) -> Callable[[float], Array]:
    """The same by libRoadRunner, with the model compiled beforehand."""
    import libsbml
    import roadrunner

    document = libsbml.SBMLDocument(3, 1)
    model, loaded = document.createModel(), scenario(patches, values)
    ids = [name.replace("[", "_").rstrip("]") for name in loaded.names]
    for name, value in (*values.items(), *zip(ids, loaded.initial, strict=True)):
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(name in values)
    for name, rate in LOCAL.items():
        for k in range(patches):
            left, here, right = (f"{name}_{(k + by) % patches + 1}" for by in (-1, 0, 1))
            travel = f" + {TRAVEL}*({left} + {right} - 2*{here})" * (name in MOVING)
            rule = model.createRateRule()
            rule.setVariable(here)
            rule.setMath(
                libsbml.parseL3Formula(rate.replace("[x]", f"_{k + 1}").replace("*t)", "*time)") + travel)
            )
    runner: Any = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.timeCourseSelections = ids

    def solve(tol: float) -> Array:
        runner.resetAll()
        runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tol
        return np.array(runner.simulate(0, TIMES[-1], len(TIMES)))

    return solve
