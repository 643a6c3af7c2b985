"""One stage's least-squares problem: a circuit, its decoder and the equation, measured on the backend."""

from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.trajectory.decoding import Decoder, lifted_scales
from qzombie.hybrid.trajectory.loss import TrajectoryEquation, Weights
from qzombie.hybrid.trajectory.registers import TimeRegister

# The gauge's residuals count this much. Under shots they must outweigh a larger damping.
_GAUGE_WEIGHT, _SAMPLED_GAUGE_WEIGHT = 0.01, 0.025


class Held(NamedTuple):
    """What a round takes from its first measurement, and holds."""

    weights: Weights
    wanted_scales: Array


class Linearization(NamedTuple):
    """The residuals, with the gauge's last, and their Jacobian. `of_x` is that of the values `x`."""

    x: Array
    scales: Array
    loss: float
    residuals: Array
    jacobian: Array
    of_x: Array
    held: Held

    @property
    def gradient(self) -> Array:
        """Of the sum of the squared residuals."""
        return 2 * self.residuals @ self.jacobian


class Stage:
    """`repeats` says how often a job for a Jacobian runs the unshifted circuit."""

    def __init__(
        self,
        register: TimeRegister,
        decoder: Decoder,
        equation: TrajectoryEquation,
        meter: Meter,
        logbook: Logbook,
    ) -> None:
        self.register, self.decoder, self.equation = register, decoder, equation
        self.meter, self._logbook = meter, logbook
        self.is_sampled = meter.shots is not None
        # Noise in the Jacobian only slows the search, but noise in the residual moves its end. So under
        # shots, a third of the job goes to the unshifted circuit.
        self.repeats = register.ansatz.shifts.terms if self.is_sampled else 1
        self._gauge_weight = _SAMPLED_GAUGE_WEIGHT if self.is_sampled else _GAUGE_WEIGHT

    @property
    def unknowns(self) -> int:
        return self.decoder.compartments * self.decoder.points

    @property
    def circuits_a_round(self) -> int:
        """Those of `linearize`, with any for mitigation."""
        rows = self.repeats + 2 * self.register.ansatz.shifts.terms
        return self.meter.circuits_for(self.register.circuit_set, rows)

    def measure(self, rows: Array) -> Array:
        """The probabilities at each row of variables, in one job."""
        return self.measure_gates(self.register.ansatz.written.angles(rows[:, : self.decoder.angle_count]))

    def measure_gates(self, gate_angles: Array) -> Array:
        return self.meter.measure(self.register.circuit_set, gate_angles)[:, 0]

    def hold(self, variables: Array, probabilities: Array) -> Held:
        x = self.decoder.values(variables, probabilities)
        weights = self.equation.weights(x, self.is_sampled)
        return Held(weights, lifted_scales(x, weights.peaks))

    def residuals(self, rows: Array, probabilities: Array, held: Held) -> Array:
        """For each row: the weighted residuals, and then the gauge's."""
        weighted = self.equation.weighted_residuals(self.decoder.values(rows, probabilities), held.weights)
        gauge = self.decoder.gauge(rows, probabilities, held.wanted_scales)
        return np.hstack((weighted, self._gauge_weight * gauge))

    def losses(self, residuals: Array) -> Array:
        """Without the gauge."""
        return sums_of_squares(residuals[:, : self.unknowns])

    def log(self, rows: Array, losses: Array, each: int = 1) -> None:
        self._logbook.add(rows[:, None, : self.decoder.angle_count], losses, each)

    def linearize(self, variables: Array, held: Held | None = None) -> Linearization:
        """From one job, by the parameter-shift rule. Without `held`, the weights come from that job too."""
        ansatz, angles = self.register.ansatz, variables[: self.decoder.angle_count]
        gate_angles = ansatz.written.angles(angles[None])
        rows = np.vstack((gate_angles.repeat(self.repeats, axis=0), ansatz.shifts.shifted(gate_angles)[0]))
        measured = self.measure_gates(rows)
        probabilities = measured[: self.repeats].mean(axis=0)
        by_angle = ansatz.shifts.from_shifted(measured[self.repeats :])
        if not ansatz.written.angles.is_identity:
            by_angle = ansatz.written.angles.jacobian(angles).T @ by_angle

        held = held or self.hold(variables, probabilities)
        x = self.decoder.values(variables, probabilities)
        of_x = self.decoder.jacobian(variables, probabilities, by_angle, self.meter.shots)
        of_gauge = self._gauge_weight * self.decoder.gauge_jacobian(by_angle)
        jacobian = np.vstack((self.equation.weighted_jacobian(x, of_x, held.weights), of_gauge))
        residuals = self.residuals(variables[None], probabilities[None], held)
        losses = self.losses(residuals)
        self.log(variables[None], losses, len(rows))
        return Linearization(
            x, self.decoder.encoded(variables).scales, float(losses[0]), residuals[0], jacobian, of_x, held
        )


def sums_of_squares(rows: Array) -> Array:
    """Infinite where the rates were undefined."""
    return np.nan_to_num(np.square(rows).sum(axis=1), nan=np.inf, posinf=np.inf)
