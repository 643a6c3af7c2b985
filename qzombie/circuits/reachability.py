"""Whether an ansatz reaches the states that the algorithm needs, found by simulating the circuit alone.

A search starts at the uniform state, and must be able to move each probability from there. With N outcomes
that can occur, of which the first n are used, we therefore solve

    r(θ) = 0,    r_i(θ) = N·p_i(θ) − 1,    i < n,

and ask that the Jacobian J = ∂r/∂θ have the rank min(n, N − 1) there: N probabilities add up to 1, and so
move in N − 1 directions at most. The method is Levenberg-Marquardt, in the form that suits more parameters
than equations, and with a damping that vanishes with the residual:

    θ ← θ − Jᵀ·(J·Jᵀ + λ·I)⁻¹·r,    λ = 0.1·‖r‖² + 1e-9.

J is exact, from the parameter-shift rule. Several random starts give several roots, and the best conditioned
is kept. The test is local, and no model enters it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.circuits.statevector import Simulator
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError

_STARTS = 12
# Starts are drawn from ±π times each of these in turn: from all angles, and from near the identity.
_START_SCALES = (1.0, 0.3)
_MAX_ITERATIONS = 80
_TOLERANCE = 1e-13
# λ is the first times ‖r‖², plus the second, since J·Jᵀ is singular when all N probabilities are used.
_DAMPING, _LEAST_DAMPING = 0.1, 1e-9
# A singular value below this share of the largest does not count toward the rank.
_RANK_TOLERANCE = 1e-3
# J counts as at least this large, so that one of rounding errors alone does not look well conditioned.
_LEAST_NORM = 1e-3
# Imaginary parts below this share of the largest amplitude are rounding.
_IMAGINARY_TOLERANCE = 1e-9
# For `uniform_angles`.
_UNIFORM_STARTS, _UNIFORM_ITERATIONS = 8, 200
_REMEDY = "Use more --layers, or --ansatz tree, which reaches every state."


class _Root(NamedTuple):
    """Parameters of the uniform state, J's rank there, and the relative size of its weakest direction."""

    rank: int
    conditioning: float
    parameters: Array


class SteeredAnsatz:
    """An ansatz that was found able to steer its first `amplitudes` amplitudes. Others raise InputError.

    `uniform` holds parameters at which they all have the probability 1/`reach`. A negative control is let
    through, though it steers them in too few directions.
    """

    def __init__(self, ansatz: Ansatz, amplitudes: int, is_control: bool = False) -> None:
        ansatz.require(amplitudes)
        self._is_control = is_control
        self.written, self.shifts, self.harmonics = ansatz.written, ansatz.shifts, ansatz.harmonics
        self.size, self.reach, self.amplitudes = ansatz.size, ansatz.reach, amplitudes
        self._angle_count = ansatz.angle_count
        self.simulator = Simulator(self.written.circuit)
        self.uniform = self._find_uniform()

    def real_signs(self) -> Array:
        """The signs of the uniform state. Refuses a circuit whose amplitudes are not real."""
        # One state may be real by chance, so a random one is tried too.
        elsewhere = self.uniform + np.random.default_rng(0).normal(size=len(self.uniform))
        states = self.simulator.states(self.written.angles(np.vstack((self.uniform, elsewhere))))
        states /= states[:, :1]  # This removes the global phase.
        if np.abs(states.imag).max() > _IMAGINARY_TOLERANCE * np.abs(states).max():
            raise InputError("--cost observables needs real amplitudes. Use --ansatz real or --ansatz tree.")
        return np.sign(states[0, : self.amplitudes].real)

    def _residual_and_jacobian(self, parameters: Array) -> tuple[Array, Array]:
        angle_map = self.written.angles
        rows = self.shifts.with_shifts(angle_map(parameters[None]))
        scaled = self.reach * self.simulator.probabilities(rows)[:, : self.amplitudes]
        by_gate_angle = self.shifts.derivatives(scaled).T
        return scaled[0] - 1, by_gate_angle @ angle_map.jacobian(parameters)

    def _find_uniform(self) -> Array:
        """Of several roots, the one of the highest rank whose weakest direction responds best."""
        rng = np.random.default_rng(0)
        needed_rank = min(self.amplitudes, self.reach - 1)
        roots = []
        for attempt in range(_STARTS):
            scale = _START_SCALES[attempt % len(_START_SCALES)]
            parameters = self._levenberg_marquardt(rng.uniform(-np.pi, np.pi, self._angle_count) * scale)
            if parameters is not None:
                roots.append(self._rate_root(parameters, needed_rank))
        if not roots:
            raise InputError(
                f"the circuit cannot prepare the uniform state, where each search starts. {_REMEDY}"
            )
        best = max(roots, key=lambda root: (root.rank, root.conditioning))
        if best.rank < needed_rank and not self._is_control:
            raise InputError(
                f"the circuit moves the probabilities in only {best.rank} of {needed_rank} directions. "
                f"{_REMEDY}"
            )
        return best.parameters

    def _rate_root(self, parameters: Array, needed_rank: int) -> _Root:
        _, jacobian = self._residual_and_jacobian(parameters)
        singular_values = np.linalg.svd(jacobian, compute_uv=False)[:needed_rank]
        threshold = _RANK_TOLERANCE * max(singular_values[0], _LEAST_NORM)
        rank = int((singular_values > threshold).sum())
        conditioning = singular_values[-1] / max(np.linalg.norm(singular_values), _LEAST_NORM)
        # Rounded, so that ties between equally good roots fall the same way on every machine.
        return _Root(rank, round(conditioning, 6), parameters)

    def _levenberg_marquardt(self, parameters: Array) -> Array | None:
        """A root from that start, or None if the iteration finds none."""
        for _ in range(_MAX_ITERATIONS):
            residual, jacobian = self._residual_and_jacobian(parameters)
            if not np.isfinite(jacobian).all():
                return None
            if np.abs(residual).max() < _TOLERANCE:
                return parameters
            damping = _DAMPING * (residual @ residual) + _LEAST_DAMPING
            damped_gram = jacobian @ jacobian.T + damping * np.eye(len(residual))
            parameters = parameters - jacobian.T @ np.linalg.solve(damped_gram, residual)
        return None


@lru_cache(maxsize=32)
def uniform_angles(ansatz: Ansatz, used_qubits: int, iterations: float = math.inf) -> Array:
    """Angles that bring the ansatz nearest to the uniform state, from simulating it with no model.

    Conjugate gradients maximize the fidelity, from several starts, for at most `iterations` in all.
    """
    from scipy.optimize import minimize

    simulator, mapping, size = Simulator(ansatz.written.circuit), ansatz.written.angles, 2**used_qubits

    def infidelity(row: Array) -> tuple[float, Array]:
        rows = ansatz.shifts.with_shifts(mapping(row[None]))
        fidelity = np.abs(simulator.states(rows)[:, :size].sum(axis=1)) ** 2 / size
        return 1 - fidelity[0], -ansatz.shifts.derivatives(fidelity[:, None])[:, 0] @ mapping.jacobian(row)

    rng, found = np.random.default_rng(0), []
    for _ in range(_UNIFORM_STARTS):
        start = rng.uniform(-np.pi, np.pi, ansatz.angle_count)
        options = {"maxiter": min(_UNIFORM_ITERATIONS, iterations)}
        found.append(minimize(infidelity, start, jac=True, method="CG", options=options))
        iterations -= found[-1].nit
        if found[-1].fun < 1e-4 or iterations <= 0:
            break
    return min(found, key=lambda each: each.fun).x
