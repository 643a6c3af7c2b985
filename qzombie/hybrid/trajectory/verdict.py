"""Whether the final readout solves the equations. No reference enters.

Its loss must be within the tolerance: √loss ≤ tol. But a model can amplify a small residual r, as an outbreak
does with an error in its first cases. To first order the values are off by e, where

    (1 − K·∂f/∂x)·e = r.

That system is block triangular, and is solved point by point. The estimate e only judges the result, and is
never taken off it. Last, the equations can have several roots, and the one found must be the physical one.

All that concerns the mesh's own equations. The same estimate on a finer mesh tells whether there were too few
points, which draws a warning.
"""

import math

import numpy as np

from qzombie.common.arrays import Array, Mask
from qzombie.fractional.branch import on_branch
from qzombie.fractional.whole import WholeMesh
from qzombie.hybrid.trajectory.loss import TrajectoryEquation, peaks_of
from qzombie.results.statistics import Concern

# The estimated error may be this share of a compartment's peak, or that share of the tolerance if more.
_TOLERATED_ERROR, _OF_TOLERANCE = 0.07, 0.7


def estimated_error(equation: TrajectoryEquation, x: Array, times: Array) -> float:
    """The largest |e| at those times, as a share of its compartment's peak at them."""
    residuals, jacobians = equation.residuals(x[None])[0].T, equation.rate_jacobians(x)
    errors, in_rates = np.zeros_like(residuals), np.zeros_like(residuals)
    identity = np.eye(len(x))
    for k, (row, jacobian) in enumerate(zip(equation.memory, jacobians, strict=True)):
        try:
            errors[k] = np.linalg.solve(identity - row[k] * jacobian, residuals[k] + row[:k] @ in_rates[:k])
        except np.linalg.LinAlgError:
            return math.inf
        in_rates[k] = jacobian @ errors[k]

    # An empty compartment that could grow has a huge e, which is no error in what was read.
    is_empty = _is_empty(x)
    if not np.isfinite(errors).all():
        return math.inf
    read, corrected = (equation.mesh.interpolate(each, times).T for each in (x.T, x.T - errors))
    return float((np.abs(read - corrected).max(axis=1) / peaks_of(read))[~is_empty].max(initial=0.0))


def coarseness_warning(coarse: WholeMesh, x: Array, fine: TrajectoryEquation, times: Array) -> str | None:
    """`x` is the readout on the `coarse` mesh."""
    error = estimated_error(fine, coarse.interpolate(x.T, fine.mesh.times).T, times)
    if error <= _TOLERATED_ERROR:
        return None
    return (
        f"{Concern.INACCURATE.value} {_share_of_peak(error)}, to judge by its residual on a finer mesh. "
        "Use more --points."
    )


def _is_empty(x: Array) -> Mask:
    return np.abs(x).max(axis=1) < peaks_of(x)


def _share_of_peak(error: float) -> str:
    return f"about {error:.0%} of a compartment's peak" if error < 1 else "more than a compartment's peak"


def first_time_off_branch(equation: TrajectoryEquation, x: Array) -> float | None:
    is_empty = _is_empty(x)
    states = np.where(is_empty, 0.0, x.T)
    for k, t in enumerate(equation.mesh.times.tolist()):
        if not on_branch(equation.rates, t, np.ascontiguousarray(states[k]), equation.memory[k, k : k + 1]):
            return t
    return None


def failure(loss: float, error: float, off_branch: float | None, tol: float, remedy: str) -> str | None:
    """The status of a run that has failed, and None otherwise."""
    if not math.sqrt(loss) <= tol:
        return (
            f"the final readout's loss is {loss:.2g}, so its relative residuals are about "
            f"{math.sqrt(loss):.2g}, above --tol {tol:g}. {remedy}"
        )
    if off_branch is not None:
        return (
            f"the final readout's loss is within --tol, but at t = {off_branch:.4g} its root is not the "
            "physical one: the rates grow too fast for that step. Use more --points, or --method adaptive to "
            "see whether the model has a solution there."
        )
    if not error <= max(_TOLERATED_ERROR, _OF_TOLERANCE * tol):
        return (
            "the final readout's loss is within --tol, but the model amplifies that residual to an error of "
            f"{_share_of_peak(error)}. {remedy}"
        )
    return None
