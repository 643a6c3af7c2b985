"""Iterative refinement of a step equation's root, by variational searches in ever smaller windows.

Each round writes x = centre + radius ⊙ offset(θ), with the best state so far as the centre and its estimated
error as the radius, and minimizes the residual over θ. Noise in the offsets is multiplied by the radius, so
it shrinks from round to round. The classical residual picks the best of the decoded states.
"""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from qzombie.circuits.ansatz import Ansatz
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError
from qzombie.fractional.equation import NotConverged, StepEquation
from qzombie.fractional.problem import Problem
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Finished, Optimizer
from qzombie.hybrid.scan import Scan
from qzombie.hybrid.stepwise.solver import VariationalSolver
from qzombie.hybrid.windowed.calibration import calibrate
from qzombie.hybrid.windowed.decoders import Decoder, Response
from qzombie.hybrid.windowed.encodings import Encoding
from qzombie.hybrid.windowed.objective import Decoded, WindowObjective
from qzombie.hybrid.windowed.scaling import Scaling
from qzombie.models.settings import Settings

_MAX_ROUNDS = 100
_MAX_STALLS = 4
# A window's radius over the expected error, unless the optimizer has a `window_margin` of its own.
_MARGIN = 2.5


class WindowedSolver(VariationalSolver):
    """Every state that it returns was decoded from the backend's measurements."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        meter: Meter,
        ansatz: Ansatz,
        decoder: Decoder,
        encoding: Encoding,
        optimizer: Optimizer,
    ) -> None:
        super().__init__(problem, settings, meter)
        self.decoder, self.encoding, self.optimizer = decoder, encoding, optimizer
        self.ansatz = ansatz
        own_margin = getattr(optimizer, "window_margin", None)
        self._margin = own_margin(decoder.ansatz.size, meter.shots) if own_margin else _MARGIN
        self._calibration: Response | None = None
        self._last_variables = decoder.start

    def solve(self, equation: StepEquation, guess: Array) -> Array:
        """The quantum paper's loop, repeated in a window around the best state so far."""
        trace: list[Array] | None = [] if self.is_traced(equation) else None
        best, stalls = None, 0
        limit = self._settings.max_rounds
        for _ in range(limit or _MAX_ROUNDS):
            x = best.state if best else guess
            scaling = Scaling(equation, x, self.peak, self.tolerance)
            objective = self._objective(equation, x, best, scaling, trace)  # 1. Choose θ.
            with suppress(Finished):
                self.optimizer.minimize(objective)  # 2 to 4. Prepare ψ(θ), measure the cost, update θ.
            self.count_round(objective.evaluations)
            if objective.improved:
                best = objective.best
            stalls = 0 if objective.made_headway else stalls + 1
            # 5. Repeat until the cost is small.
            if objective.converged or stalls > (limit or _MAX_STALLS):
                break
            if stalls == 2 and self.meter.shots:  # A device may have drifted.
                self._calibration = None
        best = best or objective.best
        if best is None:
            raise NotConverged("the optimizer measured no state with finite rates. Use a smaller --step.")
        return self._accept(equation, best, objective.converged, scaling, trace)

    def scan(self, equation: StepEquation, guess: Array) -> Scan:
        if len(guess) > 1:
            raise InputError(
                "under this cost each step of a block has a circuit of its own. Leave --block out, or use "
                "--cost overlaps."
            )
        scaling = Scaling(equation, guess, self.peak, self.tolerance)
        # Only optimizers use the calibration, and it would refuse a control.
        objective = self._objective(equation, guess, None, scaling, None, calibrates=False)

        def costs(moments: Array) -> Array:
            return objective.cost_from(moments, np.tile(objective.start, (len(moments), 1)))

        start = objective.start[: self.decoder.angle_count]
        return Scan(self.ansatz, start, partial(self.decoder.moments, self.meter.measure), costs)

    def _calibrated(self) -> Response:
        if self._calibration is None:
            self._calibration = calibrate(self.decoder, self.meter, is_first=not self.meter.circuits)
        return self._calibration

    def _objective(
        self,
        equation: StepEquation,
        x: Array,
        best: Decoded | None,
        scaling: Scaling,
        trace: list[Array] | None,
        calibrates: bool = True,
    ) -> WindowObjective:
        residual = best.residual if best else equation.residual(x)
        if not np.isfinite(residual + scaling.tolerance).all():
            raise NotConverged("the rates are infinite or undefined there. Use a smaller --step.")
        window = self.encoding.window(x, residual, scaling, self.decoder.ansatz.size, self._margin)
        if window.zoomed:  # Its centre is the uniform state.
            start = np.tile(self.decoder.start, (len(x), 1))
        else:
            start = best.variables.copy() if best else np.tile(self._last_variables, (len(x), 1))
            start[:, self.decoder.angle_count :] = 1.0
        if calibrates:  # Whether or not the optimizer asks for it, since it checks the backend too.
            self._calibrated()
        objective = WindowObjective(
            equation,
            window,
            scaling,
            self.decoder,
            self.meter,
            self._calibrated,
            start,
            self.logbook.add,
            trace,
        )
        self.logbook.open_round(equation.times[-1])
        objective.set_goal(residual if window.zoomed or best else objective.residual_at_start())
        return objective

    def _accept(
        self,
        equation: StepEquation,
        best: Decoded,
        converged: bool,
        scaling: Scaling,
        trace: list[Array] | None,
    ) -> Array:
        size = np.where(scaling.size > 0, scaling.size, 1.0)
        angles = best.variables[:, : self.decoder.angle_count]
        self.conclude(equation, best.state, angles, np.abs(scaling.errors(best.residual)) / size, converged)
        self._last_variables = best.variables[-1]
        if trace:
            self.keep_trace(equation, np.square(np.array(trace) / size).sum(axis=1))
        return best.state

    def remedy(self, equation: StepEquation) -> str:
        step = "a smaller --step, " if equation.times[0] else ""
        return self.encoding.remedy or f"{self.noise_remedy()}{step}another --optimizer"

    def state(self) -> dict[str, Any]:
        return super().state() | {"calibration": self._calibration, "variables": self._last_variables}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._calibration = Response(*map(np.array, state["calibration"])) if state["calibration"] else None
        self._last_variables = np.array(state["variables"])
