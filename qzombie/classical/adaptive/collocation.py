"""The compiled core of the adaptive solver: Radau IIA collocation on the Volterra integral form.

On a step from t to t + h, f is taken as the polynomial through its values at the seven Radau nodes c_j. With
the collocation matrix A of `radau`, the stages X_j ≈ x(t + c_j·h) solve

    X_j = history_j + a·F_j + b·h^p·Σ_k A[j, k]·F_k,      F_j = f(t + c_j·h, X_j)

and the last of them is the next state. The step's own share of the integral is thus exact for the polynomial,
singularity included. The past is a sum of exponential modes m_k, with rates r_k and weights w_k:

    history_j = Σ_k exp(−r_k·c_j·h)·m_k
    m_k ← exp(−r_k·h)·m_k + w_k·∫_t^{t+h} exp(−r_k·(t + h − s))·f(s) ds

That update is exact too, so a step costs the same at any time. For the ordinary derivative there is a single
mode, x itself, and this is the Runge-Kutta method Radau IIA.

Step-size control: the stages' polynomial does not use the state at t, and misses it by O(h^7). That miss, in
units of the tolerance, is the error. A step is accepted if it is at most 1, and the next has the length
0.85·h·error^(−1/7), within limits.

If a condition on the state changes at a stage of such a step, the step's length is bisected, always from the
same start, to the shortest that still shows the change. Short steps that crept up to the threshold would
stall there, once their increments were lost in the state's rounding.

Sources: Brunner (2004), "Collocation Methods for Volterra Integral and Related Functional Differential
Equations"; Hairer and Wanner (1996), "Solving Ordinary Differential Equations II".
"""

import math

import numpy as np

from qzombie.classical.adaptive.coupled import solve_coupled
from qzombie.classical.adaptive.decoupled import Workspace, solve_decoupled
from qzombie.classical.adaptive.system import (
    ELAPSED,
    LAST_STEP,
    LIMITING,
    LIVE_MODES,
    NEXT_STEP,
    REJECTED,
    IntegratorState,
    VolterraSystem,
    floor_of,
)
from qzombie.classical.radau import NODES, STAGES, TO_LEGENDRE, TO_START, exponential_moments
from qzombie.classical.switching import find_changes
from qzombie.common.arrays import Array
from qzombie.common.compiled import compiled, inner
from qzombie.expressions.interpreter import run
from qzombie.fractional.kernels import FORGOTTEN

# Why `integrate` returns: it is at the end, has no room for more steps, needs too short a step, or has just
# crossed a switch on the state.
REACHED, BUFFER_FULL, STALLED, SWITCHED = range(4)

# The step-size controller's safety factor, and its limits on the ratio of one step to the last.
_SAFETY = 0.85
_MOST_GROWTH, _MOST_SHRINKING = 6.0, 0.1
# The same for a stretch's first step. There the solution is like t^p, so the error is far from O(h^7), and a
# rejected step shrinks in proportion to it.
_FIRST_SAFETY, _FIRST_MOST_SHRINKING = 0.3, 1e-3
# The error that is put down for a step whose Newton iteration failed.
_UNSOLVED_ERROR = 1e3
# A step is lengthened by up to this factor if it then reaches the end.
_STRETCH_TO_END = 1.05
# A step below this share of the elapsed time is lost in that time's rounding.
_TIME_ROUNDING = 1e-15
# After a stretch's first step, the tolerance is never relaxed beyond this.
_LOOSEST_TOL = 1e-2
# A compartment that one step takes to so many times its peak was as good as empty.
_AS_GOOD_AS_EMPTY = 1e3
# A switch on the state is located to this share of its step, or else to so many of the shortest steps.
_SWITCH_PRECISION, _SHORTEST_BRACKET = 1e-13, 1e20
# Below this z, a cubic gives exp(−z) to rounding, and sooner.
_SMALL_Z = 1e-4


@inner
def _advance_modes(
    system: VolterraSystem, state: IntegratorState, first: int, last: int, keeps_past: bool
) -> None:
    """Add the last step to the modes from `first` to `last`. Without `keeps_past`, it is all they hold."""
    h, modes, last_f = state.scalars[LAST_STEP], state.modes, state.last_f
    moments = np.empty(STAGES)
    for k in range(first, last):
        z = system.mode_rates[k] * h
        exponential_moments(z, moments)
        decay = 1 - z * moments[0] if keeps_past else 0.0  # exp(−z), from the first moment.
        for i in range(modes.shape[1]):
            integral = 0.0
            for m in range(STAGES):
                integral += moments[m] * last_f[m, i]
            modes[k, i] = decay * modes[k, i] + h * integral * system.mode_weights[k, i]


@inner
def _fill_history(system: VolterraSystem, state: IntegratorState, h: float, history: Array) -> int:
    """The past's share of x at each stage. Returns how many modes are live: slow enough to reach a stage."""
    rates, modes = system.mode_rates, state.modes
    live = 1
    while live < len(rates) and rates[live] * h * NODES[0] < FORGOTTEN:
        live += 1
    # Only live modes are kept up to date, so a shorter step needs some that the last one left alone. Those
    # are too fast to recall anything before the last step, which therefore suffices to restore them.
    up_to_date = max(1, int(state.scalars[LIVE_MODES]))
    _advance_modes(system, state, up_to_date, live, False)

    for j in range(STAGES):
        for i in range(modes.shape[1]):
            history[j, i] = 0.0
        for k in range(live):
            z = rates[k] * h * NODES[j]
            if z > FORGOTTEN:
                break
            decay = math.exp(-z) if z > _SMALL_Z else 1 - z * (1 - z * (0.5 - z / 6))
            for i in range(modes.shape[1]):
                history[j, i] += decay * modes[k, i]
    return live


@inner
def _estimate_error(
    system: VolterraSystem, state: IntegratorState, h: float, layer: float, x: Array, noise: Array
) -> float:
    """How far the stages' polynomial misses the step's start, in tolerances, for the worst compartment.

    No polynomial fits t^p at 0, so the tolerance is relaxed within the initial `layer`. An error there counts
    by what the kernel's decay, like t^(p−1), leaves of it at the layer's end. A compartment that is still
    filling from 0 is measured against the size that it will have by then, if it grows like t.
    """
    elapsed = state.scalars[ELAPSED]
    share_of_layer = min(1.0, (elapsed + h) / layer)
    worst = 0.0
    for i in range(len(state.x)):
        miss = 0.0
        size = max(abs(state.x[i]), floor_of(system, state, i))
        for j in range(STAGES):
            miss += TO_START[j] * (x[j, i] - state.x[i])
            size = max(size, abs(x[j, i]))

        is_filling = system.initial[i] == 0 and abs(state.x[i]) >= state.peak[i]
        is_filling |= abs(x[-1, i]) > _AS_GOOD_AS_EMPTY * state.peak[i] > 0
        exponent = 1.0 if is_filling else 1 - system.p[i]
        tol = system.tol / share_of_layer**exponent
        if elapsed > 0:
            tol = min(tol, max(system.tol, _LOOSEST_TOL))

        error = abs(miss) / (tol * size + noise[i])
        if error > worst:
            worst = error
            state.scalars[LIMITING] = i
    return worst


@inner
def _stages_before_a_switch(system: VolterraSystem, t: float, h: float, x: Array) -> int:
    """How many stages come before a condition on the state changes: all of them, if none does."""
    count = system.switches.shape[1]
    outputs, changed = np.empty(3 * count), np.empty(count, np.bool_)
    for j in range(STAGES):
        run(system.switch_code, system.switch_registers, t + h * NODES[j], x[j], outputs)
        if find_changes(system.switches, outputs, changed):
            return j
    return STAGES


@compiled
def integrate(
    system: VolterraSystem,
    state: IntegratorState,
    work: Workspace | None,
    start: float,
    end: float,
    layer: float,
    spans: Array,
    values: Array,
) -> tuple[int, int]:
    """Step through the stretch from `start` to `end`. Returns why it stopped, and how many steps it stored.

    Each step's two ends go into `spans`, and its start and stages into `values`. Time is counted from
    `start`, so that the first steps can be shorter than its rounding. Without `work` the stages are coupled,
    and Numba compiles only that branch.
    """
    n, scalars = len(state.x), state.scalars
    history, x, f = np.empty((STAGES, n)), np.empty((STAGES, n)), np.empty((STAGES, n))
    noise = np.empty(n)
    count = 0
    most_growth = _MOST_GROWTH  # It is 1 for a step that had to be tried again.
    # A step of the first length ends before a switch, and one of the second after it.
    too_short, long_enough = 0.0, math.inf
    while count < len(spans):
        # Choose the step, so that no sliver is left before the end.
        elapsed, h = scalars[ELAPSED], scalars[NEXT_STEP]
        t = start + elapsed
        remaining = end - start - elapsed
        is_bisecting = long_enough < math.inf
        if is_bisecting:
            is_final = h >= remaining
        elif h < system.shortest_step or h < _TIME_ROUNDING * elapsed:
            return STALLED, count
        else:
            is_final = remaining <= _STRETCH_TO_END * h
            h = remaining if is_final else min(h, remaining / 2)

        # Solve for the stages, and judge them.
        live = _fill_history(system, state, h, history)
        if work is None:
            is_solved = solve_coupled(system, state, t, h, history, x, f, noise)
        else:
            is_solved = solve_decoupled(system, state, work, t, h, history, x, f, noise)
        error = _estimate_error(system, state, h, layer, x, noise) if is_solved else _UNSOLVED_ERROR

        # Reject a step whose error is too large, or NaN. A bisected one has passed at a greater length.
        if not (error <= 1 or (is_bisecting and is_solved)):
            too_short, long_enough = 0.0, math.inf
            if elapsed > 0:
                ratio = max(_MOST_SHRINKING, _SAFETY * error ** (-1 / STAGES))
            else:
                ratio = max(_FIRST_MOST_SHRINKING, _FIRST_SAFETY / error)
            scalars[NEXT_STEP] = h * ratio
            scalars[REJECTED] += 1
            most_growth = 1.0
            continue

        # Close in on a switch.
        stages_before = _stages_before_a_switch(system, t, h, x) if system.switches.size else STAGES
        if stages_before < STAGES:
            long_enough = h
        elif is_bisecting:
            too_short = h
        if long_enough < math.inf:
            precision = max(_SWITCH_PRECISION * long_enough, _SHORTEST_BRACKET * system.shortest_step)
            is_located = long_enough - too_short <= precision
            if not (is_located and h == long_enough):
                if is_located:
                    scalars[NEXT_STEP] = long_enough
                elif too_short == 0 and stages_before < STAGES - 1:
                    scalars[NEXT_STEP] = h * NODES[stages_before]
                else:
                    scalars[NEXT_STEP] = (too_short + long_enough) / 2
                continue

        # Accept the step: store it, and move the state to its end.
        spans[count, 0] = t
        spans[count, 1] = end if is_final else start + (elapsed + h)
        for i in range(n):
            values[count, 0, i] = state.x[i]
            for j in range(STAGES):
                values[count, j + 1, i] = x[j, i]
                state.last_f[j, i] = 0.0
                for k in range(STAGES):
                    state.last_f[j, i] += TO_LEGENDRE[j, k] * f[k, i]
            state.trend[i] = (x[-1, i] - x[-2, i]) / (h * (1 - NODES[-2]))
            state.x[i] = state.guess[i] = x[-1, i]
            state.peak[i] = max(state.peak[i], abs(x[-1, i]))
        count += 1

        # Add it to the memory, and propose the next. The 1e-30 allows for an error of 0.
        scalars[ELAPSED] = elapsed + h
        scalars[LAST_STEP] = h
        scalars[LIVE_MODES] = live
        _advance_modes(system, state, 0, live, True)
        scalars[NEXT_STEP] = h * min(most_growth, _SAFETY * (error + 1e-30) ** (-1 / STAGES))
        most_growth = _MOST_GROWTH
        if long_enough < math.inf:
            return SWITCHED, count
        if is_final:
            return REACHED, count
    return BUFFER_FULL, count
