"""The arrays on which the adaptive solver's compiled code works: the problem, and the state between steps.

Each compartment i has its own operator, and its own weights for one shared set of exponentials:

    x_i(t) = x0_i + a_i·f_i + ∫_0^t K_i(t − s)·f_i ds
    K_i(t) = b_i·t^(p_i − 1)/Γ(p_i) ≈ Σ_k w_ki·exp(−r_k·t)

Errors are measured relative to each compartment's size, down to its floor. No test of an error or a Newton
correction asks for less than the compartment's noise, which is an estimate of what rounding alone does to it.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qzombie.classical.radau import STAGES, integration_matrix
from qzombie.classical.troughs import DEEP_SMALLEST, USUAL_DEPTH, USUAL_SMALLEST
from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import inner
from qzombie.fractional.kernels import power_kernels_on_shared_rates
from qzombie.fractional.operators import Operator
from qzombie.fractional.problem import Problem
from qzombie.models.rates import Rates

# The entries of `IntegratorState.scalars`. Compiled code cannot assign to a field, but it can to an array.
ELAPSED = 0  # The time since the start of the current stretch.
NEXT_STEP = 1  # The length of step to try next.
LAST_STEP = 2  # The length of the last accepted step.
LIVE_MODES = 3  # How many of the modes that step brought up to date.
REJECTED = 4  # How many steps have been rejected.
LIMITING = 5  # The compartment with the largest error or Newton correction, when last measured.
_SCALARS = 6

# The relative rounding error of a stage, after its sums over the stages and the modes.
ROUNDING = 3e-14
# However small the tolerance, this share of a compartment's floor is noise.
_FLOOR_NOISE = 3e-8
# The shortest step, as a share of the output step. Resolving t^p at a low order takes very short ones.
_SHORTEST_STEP = 1e-50
# The kernel must hold down to this share of a step, which is less than the way to its first stage.
_SHORTEST_LAG = 1e-2
# The kernel's error is about exp(−margin) times the tolerance, or times the loosest one if that is less.
_KERNEL_MARGIN, _LOOSEST_KERNEL_TOL = 8, 1e-6


class VolterraSystem(NamedTuple):
    """The problem, as compiled code takes it."""

    # By compartment: the initial values, the operator, and the collocation matrix of I^p.
    initial: Array
    a: Array
    b: Array
    p: Array
    integration: Array
    # The kernels: r_k, ascending from 0, and w_ki.
    mode_rates: Array
    mode_weights: Array
    tol: float
    shortest_step: float
    # A compartment's floor is its own `depth` times its peak, plus `smallest`.
    depth: Array
    smallest: float
    # The program of the rates. It and all that follows change with the segment.
    code: Indices
    registers: Array
    # The program of the Jacobian's entries, and their `JacobianPattern`.
    jacobian_code: Indices
    jacobian_registers: Array
    starts: Indices
    columns: Indices
    diagonal: Indices
    # The program of the conditions on the state, and their table: see `switching`.
    switch_code: Indices
    switch_registers: Array
    switches: Array


class IntegratorState(NamedTuple):
    """What carries over between steps. Its arrays are changed in place."""

    x: Array
    # The next step's stages are first guessed as guess + trend·(the time since its start).
    guess: Array
    trend: Array
    # The largest |x| so far.
    peak: Array
    # By mode and compartment, w_ki·∫ exp(−r_k·(t − s))·f_i ds. The first mode never fades, and holds x0 too:
    # added afresh at each step, x0 would cancel against it and leave its rounding in a trough.
    modes: Array
    # The last step's f, as Legendre coefficients by degree and compartment.
    last_f: Array
    scalars: Array


def make_system(problem: Problem, tol: float, is_deep: bool) -> VolterraSystem:
    """For the first segment, with the floors of the first or of the deep pass."""
    shortest_step = _SHORTEST_STEP * problem.step
    depth, smallest = (0.0, DEEP_SMALLEST) if is_deep else (USUAL_DEPTH, USUAL_SMALLEST)
    return VolterraSystem(
        initial=problem.initial,
        tol=tol,
        shortest_step=shortest_step,
        depth=np.full(len(problem.names), depth),
        smallest=smallest,
        **_operator_fields(problem.operators, shortest_step, problem.end, tol),
        **program_fields(problem.segments[0].rates),
    )


@lru_cache(maxsize=4)
def _operator_fields(
    operators: tuple[Operator, ...], shortest_step: float, end: float, tol: float
) -> dict[str, Any]:
    """The fields of `VolterraSystem` that follow from the operators. A fit needs the same ones many times."""
    a, b, p = np.array([(each.a, each.b, each.p) for each in operators]).T.copy()
    # A kernel errs by about exp(−π²/spacing).
    spacing = math.pi**2 / (_KERNEL_MARGIN - math.log(min(tol, _LOOSEST_KERNEL_TOL)))
    mode_rates, weights = power_kernels_on_shared_rates(p, _SHORTEST_LAG * shortest_step, end, spacing)
    mode_weights = np.ascontiguousarray(b * weights.T)
    return {
        "a": a,
        "b": b,
        "p": p,
        "integration": np.array([integration_matrix(power) for power in p.tolist()]),
        "mode_rates": mode_rates,
        "mode_weights": mode_weights,
    }


def program_fields(rates: Rates) -> dict[str, Any]:
    """The fields of `VolterraSystem` that follow from a segment's rates, as if those had no conditions."""
    pattern = rates.structure.jacobian_pattern
    return {
        "code": rates.values.code,
        "registers": rates.values.registers,
        "jacobian_code": rates.jacobian_entries.code,
        "jacobian_registers": rates.jacobian_entries.registers,
        "starts": pattern.starts,
        "columns": pattern.columns,
        "diagonal": pattern.diagonal,
        "switch_code": np.empty((0, 4), dtype=np.int64),
        "switch_registers": np.empty(0),
        "switches": np.empty((0, 0)),
    }


def initial_integrator_state(system: VolterraSystem) -> IntegratorState:
    x = system.initial.copy()
    modes = np.zeros_like(system.mode_weights)
    modes[0] = x
    return IntegratorState(
        x=x,
        guess=x.copy(),
        trend=np.zeros_like(x),
        peak=np.abs(x),
        modes=modes,
        last_f=np.zeros((STAGES, len(x))),
        scalars=np.zeros(_SCALARS),
    )


@inner
def floor_of(system: VolterraSystem, state: IntegratorState, i: int) -> float:
    return system.depth[i] * state.peak[i] + system.smallest


@inner
def estimate_noise(
    system: VolterraSystem,
    state: IntegratorState,
    h: float,
    history: Array,
    x: Array,
    jacobian: Array,
    noise: Array,
) -> None:
    """Fill `noise` with each compartment's rounding at the last stage: its own, and what others pass on."""
    n = len(x)
    gain, own = np.empty(n), np.empty(n)
    for i in range(n):
        # The terms of f_i may cancel, so |∂f_i/∂x_j·x_j| stand in for their sizes.
        terms = 0.0
        for entry in range(system.starts[i], system.starts[i + 1]):
            terms += abs(jacobian[entry] * x[system.columns[entry]])
        # An error in f_i moves x_i by the step's weight times as much, or by less if x_i is stiff.
        weight = system.a[i] + system.b[i] * h ** system.p[i]
        gain[i] = weight / (1 + weight * abs(jacobian[system.diagonal[i]]))
        own[i] = ROUNDING * (max(abs(state.modes[0, i]), abs(history[i])) + gain[i] * terms)
    for i in range(n):
        noise[i] = own[i] + _FLOOR_NOISE * floor_of(system, state, i)
        for entry in range(system.starts[i], system.starts[i + 1]):
            if entry != system.diagonal[i]:
                noise[i] += gain[i] * abs(jacobian[entry]) * own[system.columns[entry]]
