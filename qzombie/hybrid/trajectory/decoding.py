"""From probabilities to a trajectory: equation 12 of the quantum paper, with time in the register.

Compartment c at point k of N has the outcome c·N + k. With p its probability on n qubits,

    x_c(t_k) = o_c + s_c·g,    g = √(2^n·p),

so g is 1 throughout the uniform state. Outcomes past the last compartment are spare. The scales s are
searched for together with the angles, by their logarithms.

The offsets o are 0, unless the state is *lifted*. Then they are searched for too, and a compartment's lowest
value sits at g = 0.6. So values can be negative, and a device's noise, which puts a floor under every
probability, has to reach 36 % before it hides any.

Many states and scales give the same x. Weak residuals fix that freedom, or *gauge*: each compartment has a
mean g² of 1, and a lifted one has the scale that brings its lowest value to that g. Each spare outcome is
held at g = 1, since whatever else it drifted to would use up a compact ansatz's angles.
"""

from typing import NamedTuple

import numpy as np

from qzombie.circuits.preparation import qubits_for
from qzombie.common.arrays import Array

_LOWEST_AMPLITUDE = 0.6
# A lifted compartment's scale is at least this share of its peak, or a constant one would have none.
LEAST_SCALE = 0.3
# Keeps the slope of the root finite. It is the rounding of an exact g².
_TINY = 1e-20
# No logarithm of a scale goes further, so that an optimizer's wild guess does not overflow.
_LARGEST_LOGARITHM = 100.0


class Encoded(NamedTuple):
    """All that a trajectory is stored as."""

    angles: Array
    scales: Array
    offsets: Array


class Decoder:
    """A search's variables are the angles, then each log s, and then, if lifted, each level o + s.

    The last two are in units of each compartment's size in `start`. Methods that take rows take any number
    of leading axes, and give compartments × points for each.
    """

    def __init__(self, start: Encoded, points: int, is_lifted: bool) -> None:
        self.angle_count, self.compartments, self.points = len(start.angles), len(start.scales), points
        self.is_lifted = is_lifted
        self.outcomes = points * 2 ** compartment_qubits(self.compartments)
        levels = start.offsets + start.scales
        self._units, self._fixed_offsets = np.maximum(np.abs(levels), start.scales), start.offsets
        classical = [np.log(start.scales / self._units), *[levels / self._units] * is_lifted]
        self.start = np.concatenate((start.angles, *classical))

    def encoded(self, variables: Array) -> Encoded:
        first_level = self.angle_count + self.compartments
        logarithms = variables[..., self.angle_count : first_level]
        scales = self._units * np.exp(np.clip(logarithms, -_LARGEST_LOGARITHM, _LARGEST_LOGARITHM))
        offsets = (
            self._units * variables[..., first_level:] - scales if self.is_lifted else self._fixed_offsets
        )
        return Encoded(variables[..., : self.angle_count], scales, offsets)

    def squares(self, probabilities: Array) -> Array:
        """g², or its derivatives from those of the probabilities."""
        used = probabilities[..., : self.compartments * self.points]
        return self.outcomes * used.reshape(*used.shape[:-1], self.compartments, self.points)

    def values(self, variables: Array, probabilities: Array) -> Array:
        _, scales, offsets = self.encoded(variables)
        return offsets[..., None] + scales[..., None] * self._amplitudes(probabilities)

    def jacobian(self, variables: Array, probabilities: Array, by_angle: Array, shots: float | None) -> Array:
        """∂x/∂variables, as compartments × points × variables. `by_angle` is ∂p/∂θ, a row for each angle."""
        scales, amplitudes = self.encoded(variables).scales[:, None], self._amplitudes(probabilities)
        # An outcome that was not seen may still have had a chance of about 1/shots.
        least_square = self.outcomes / shots if shots else _TINY
        by_square = scales / (2 * np.sqrt(np.maximum(amplitudes**2, least_square)))

        jacobian = np.zeros((self.compartments, self.points, len(variables)))
        jacobian[..., : self.angle_count] = np.moveaxis(self.squares(by_angle) * by_square, 0, -1)
        each = np.arange(self.compartments)
        if len(variables) > self.angle_count:
            jacobian[each, :, self.angle_count + each] = scales * (amplitudes - self.is_lifted)
        if self.is_lifted:
            jacobian[each, :, self.angle_count + self.compartments + each] = self._units[:, None]
        return jacobian

    def standard_errors(self, variables: Array, probabilities: Array, shots: float) -> Array:
        """A frequency has the variance p·(1 − p)/shots, so its root has (1 − p)/(4·shots)."""
        others = np.clip(1 - self.squares(probabilities) / self.outcomes, 0, 1)
        return self.encoded(variables).scales[:, None] * np.sqrt(self.outcomes * others / (4 * shots))

    def gauge(self, variables: Array, probabilities: Array, wanted_scales: Array) -> Array:
        parts = [self._linear_gauge(probabilities - 1 / self.outcomes)]
        if self.is_lifted:
            parts.append(np.log(self.encoded(variables).scales / wanted_scales))
        return np.concatenate(parts, axis=-1)

    def gauge_jacobian(self, by_angle: Array) -> Array:
        classical = len(self.start) - self.angle_count
        of_probabilities = np.pad(self._linear_gauge(by_angle).T, ((0, 0), (0, classical)))
        of_scales = np.eye(self.compartments * self.is_lifted, len(self.start), self.angle_count)
        return np.vstack((of_probabilities, of_scales))

    def _linear_gauge(self, probabilities: Array) -> Array:
        """Each compartment's mean g², and then each spare g², weighted as one more mean."""
        spare = self.outcomes * probabilities[..., self.compartments * self.points : self.outcomes]
        return np.concatenate((self.squares(probabilities).mean(axis=-1), spare / self.points**0.5), axis=-1)

    def _amplitudes(self, probabilities: Array) -> Array:
        """A mitigated probability can be negative."""
        return np.sqrt(np.maximum(self.squares(probabilities), 0.0))


class FixedScales(Decoder):
    """The angles are its only variables, as a scan of the loss needs. That leaves no gauge to fix."""

    def __init__(self, start: Encoded, points: int) -> None:
        super().__init__(start, points, is_lifted=False)
        self._fixed, self.start = start, start.angles

    def encoded(self, variables: Array) -> Encoded:
        return self._fixed._replace(angles=variables)

    def _linear_gauge(self, probabilities: Array) -> Array:
        return probabilities[..., :0]


def compartment_qubits(compartments: int) -> int:
    return qubits_for(compartments) if compartments > 1 else 0


def lifted_scales(x: Array, peaks: Array) -> Array:
    """The s at which g = g_min + (x − min x)/s has a mean square of 1: the positive root of a quadratic."""
    heights = x - x.min(axis=1, keepdims=True)
    room = 1 - _LOWEST_AMPLITUDE**2
    half_slope = _LOWEST_AMPLITUDE * heights.mean(axis=1)
    roots = (half_slope + np.sqrt(half_slope**2 + room * np.square(heights).mean(axis=1))) / room
    return np.maximum(roots, LEAST_SCALE * peaks)
