"""What a run of the `trajectory` cost will do: its defaults, its stages and what each aims at."""

import math

from qzombie.backends import get_backend
from qzombie.backends.protocol import MOST_NOISY_QUBITS
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located
from qzombie.fractional.problem import Problem
from qzombie.fractional.whole import WholeMesh
from qzombie.hybrid.logbook import Logbook
from qzombie.hybrid.meter import Meter
from qzombie.hybrid.objective import Optimizer
from qzombie.hybrid.optimizers.gauss_newton import GaussNewton
from qzombie.hybrid.trajectory import continuation
from qzombie.hybrid.trajectory.budget import READOUT_SHARE, Budget
from qzombie.hybrid.trajectory.decoding import Decoder, Encoded
from qzombie.hybrid.trajectory.earlier import Earlier, read_earlier
from qzombie.hybrid.trajectory.levenberg_marquardt import LevenbergMarquardt
from qzombie.hybrid.trajectory.loss import TrajectoryEquation
from qzombie.hybrid.trajectory.objective import OptimizerSearch
from qzombie.hybrid.trajectory.registers import Registers
from qzombie.hybrid.trajectory.search import Aim, Search
from qzombie.hybrid.trajectory.stage import Stage
from qzombie.models.settings import MOST_POINTS, MOST_SHOTS, Settings
from qzombie.parts.backends import backend_name

# The default --tol: with exact probabilities, and with shots in the search or the readout.
_TOLERANCE, _SAMPLED_TOLERANCE = 0.01, 0.1
# The stages on the whole span aim at this share of the tolerance. The error is often several times √loss.
_MARGIN = 1e-3
# The √loss at which a shorter span is good enough to go on from: exactly, and under shots.
_ON_THE_WAY, _SAMPLED_ON_THE_WAY = 3e-3, 3e-2
# The default readout has the shots of this many circuits of the search.
_READOUT_CIRCUITS = 256


class Staging:
    def __init__(self, problem: Problem, settings: Settings, optimizer: Optimizer) -> None:
        self.problem, self._settings, self.max_rounds = problem, settings, settings.max_rounds
        name = backend_name(settings.backend)
        self.backend: object = None
        if name and name.kind.metered:  # It cannot be built before the user has agreed.
            self.is_sampled, self.most_qubits = True, MOST_NOISY_QUBITS if name.is_simulator else None
        else:
            self.backend = get_backend(settings.backend)
            self.is_sampled = bool(
                settings.shots or settings.max_shots or getattr(self.backend, "default_shots", None)
            )
            self.most_qubits = getattr(self.backend, "most_qubits", None)
        is_gauss_newton = isinstance(optimizer, GaussNewton)
        self.search: Search = LevenbergMarquardt() if is_gauss_newton else OptimizerSearch(optimizer)
        has_shots = self.is_sampled or settings.readout_shots
        self.tol = settings.tol or (_SAMPLED_TOLERANCE if has_shots else _TOLERANCE)
        self.may_turn_negative = continuation.may_turn_negative(problem)
        self.is_lifted = self.is_sampled or self.may_turn_negative

        self.budget = _budget(settings)
        self.registers = Registers(settings, len(problem.names))
        self.earlier: Earlier | None = None
        if settings.from_ is not None:
            with located(f"--from {settings.from_}" if isinstance(settings.from_, str) else "from_"):
                self.earlier = read_earlier(settings.from_, problem)
                self.points = settings.points or self.earlier.points
                self.earlier.require_fit(self.registers, self.points)
        else:
            affords_many = is_gauss_newton and not self.is_sampled
            self.points = settings.points or self.registers.default_points(affords_many)
        if self.max_rounds == 0 and not self.earlier:
            raise InputError(
                "--max-rounds 0 only reads out, so it needs angles. Add --from, or allow rounds."
            )

    def first_stage(self) -> tuple[int, float, Encoded]:
        """Its points, its span and its start."""
        if self.earlier:
            start, end = self.earlier.encoded, self.problem.end
            if self.max_rounds == 0:
                return self.points, end, self.grown(self.points, start)
            points = min(2 * self.earlier.points, self.points)
            return (
                points,
                end,
                self.grown(points, continuation.woken(self.problem, end, start, self.is_lifted)),
            )
        points = min(self.points, continuation.COARSE_POINTS) if self.registers.is_nested else self.points
        span, angles = continuation.first_span(self.problem), self.registers.uniform_angles(points)
        return points, span, continuation.first_scales(self.problem, span, angles, self.is_lifted)

    def next_stage(self, mesh: WholeMesh, x: Array, reached: Encoded) -> tuple[int, float, Encoded]:
        """After the one on `mesh`, which last measured `x`."""
        if mesh.span == self.problem.end:
            return 2 * mesh.points, mesh.span, self.grown(2 * mesh.points, reached)
        span = continuation.next_span(mesh, x, self.problem.end)
        return mesh.points, span, continuation.woken(self.problem, span, reached, self.is_lifted)

    def stages_after(self, mesh: WholeMesh) -> int:
        """About how many follow the one on `mesh`, if each doubles the span or the points."""
        return math.ceil(math.log2(self.problem.end / mesh.span)) + round(
            math.log2(self.points / mesh.points)
        )

    def grown(self, points: int, encoded: Encoded) -> Encoded:
        return encoded._replace(angles=self.registers.grown(encoded.angles, points))

    def equation(self, points: int, span: float) -> TrajectoryEquation:
        return TrajectoryEquation(self.problem, self._settings.scheme, points, span, self.may_turn_negative)

    def stage(self, decoder: Decoder, span: float, meter: Meter, logbook: Logbook) -> Stage:
        equation = self.equation(decoder.points, span)
        return Stage(self.registers.at(decoder.points), decoder, equation, meter, logbook)

    def aim(self, mesh: WholeMesh) -> Aim:
        is_whole = mesh.span == self.problem.end
        is_last = is_whole and mesh.points == self.points
        goal = _MARGIN * self.tol
        if self.is_sampled and not is_last:
            goal = _SAMPLED_ON_THE_WAY
        elif not is_whole:
            goal = max(goal, _ON_THE_WAY)
        return Aim(goal**2, self.max_rounds, is_last)

    def readout_shots(self, shots: int | None) -> int | None:
        """`shots` are those of a circuit in the search."""
        return self._settings.readout_shots or (shots and _usual_readout(shots))

    @property
    def remedy(self) -> str:
        """For a run that missed its tolerance."""
        if self._settings.negative_controls():
            return "This run is a control."
        angles = self.registers.at(self.points).ansatz.angle_count
        ways = {
            "--optimizer gauss-newton": isinstance(self.search, OptimizerSearch),
            "a larger --max-shots": self.budget,
            "more --shots": self.is_sampled and (self._settings.shots or not self.budget),
            "more --readout-shots": self._settings.readout_shots,
            "more --points": self.points < MOST_POINTS,
            "an ansatz with more angles": angles < self.points * len(self.problem.names) - 1,
            "a larger --max-rounds": True,
        }
        return f"Try {', '.join(way for way, helps in ways.items() if helps)}, or a larger --tol."


def _budget(settings: Settings) -> Budget | None:
    total, shots, readout = settings.max_shots, settings.shots, settings.readout_shots
    if total is None:
        return None
    runs = settings.chosen_mitigation.runs
    if readout and runs * readout > total:
        raise InputError(
            f"the readout alone takes {runs * readout:,} shots, which is past --max-shots {total:,}. "
            "Lower --readout-shots, or leave it out."
        )
    if shots and not readout:
        readout = min(_usual_readout(shots), int(READOUT_SHARE * total) // runs)
    return Budget(total, shots, readout and runs * readout)


def _usual_readout(shots: int) -> int:
    return min(_READOUT_CIRCUITS * shots, MOST_SHOTS)
