"""What is known of a run besides its values. `Solution.stats` and run.json hold it as one flat dictionary."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Enum
from typing import Any, NamedTuple, NotRequired, TypedDict, TypeVar

CONVERGED = "converged"


class Concern(Enum):
    """The kinds of warning. Each opens with its own words, by which a stored one is known again."""

    LARGE_JUMP = "the initial jump is large"
    UNDEFINED_POWER = "from t = "
    UNCHECKED = "the result is unchecked"
    INACCURATE = "the result is off by"
    FRAGILE = "the result may be wrong after t = "
    NEGATIVE = "a population turns negative"
    OTHER = ""


class RunWarning(NamedTuple):
    concern: Concern
    rest: str

    def __str__(self) -> str:
        return self.concern.value + self.rest

    @classmethod
    def from_text(cls, text: str) -> RunWarning:
        concern = next(each for each in Concern if text.startswith(each.value))
        return cls(concern, text.removeprefix(concern.value))


class Errors(TypedDict, total=False):
    """A key is there if that check applies to the method, and holds None if its reference failed."""

    solver_error: float | None
    discretization_error: float | None
    error: float | None


class CostTrace(TypedDict):
    """The evaluations while solving for time `t`: a row each, with each compartment's cost.

    Where circuits measure the cost, the rows are the rounds, and `measured` has each one's costs by job.
    """

    t: float
    cost: list[list[float]]
    measured: NotRequired[list[list[float]]]


@dataclass(frozen=True)
class AdaptiveEffort:
    steps: int
    rejected_steps: int


@dataclass(frozen=True)
class JacobiEffort:
    rounds: int
    halved_blocks: int


class Baseline(TypedDict):
    """The same steps by a classical method, to the scenario's end or to its own failure."""

    method: str
    status: str
    rounds: int


@dataclass(frozen=True)
class StepwiseEffort:
    """What only a formulation that takes time steps has. docs/commands.md describes the fields."""

    halved_blocks: int
    failed_steps: int
    first_failed_step: float | None
    residual_cost: float
    cost_shares: dict[str, float]
    descent: CostTrace | None
    measured_cost: float | None = None
    condition_number: float | None = None
    solved_by_guess: float | None = None


class StageEffort(TypedDict):
    """One stage of a search for the whole trajectory. `loss` is the last that it measured, if finite."""

    span: float
    points: int
    qubits: int
    angles: int
    rounds: int
    circuits: int
    loss: float | None


@dataclass(frozen=True)
class TrajectoryEffort:
    """What only the `trajectory` cost has. docs/trajectory.md describes the fields."""

    points: int
    unknowns: int
    loss: float | None
    estimated_error: float | None
    readout_shots: int | None
    stages: list[StageEffort]
    scales: dict[str, float]
    offsets: dict[str, float]
    final_angles: list[float] | None
    circuit_digest: str


@dataclass(frozen=True)
class HybridEffort:
    """What any formulation uses. A field with a default is missing from the runs of release 0.1."""

    qubits: int
    angles: int
    circuit_evaluations: int
    shots: int
    jobs: int
    rounds: int | None = None
    cost_evaluations: int | None = None
    depth: int | None = None
    two_qubit_gates: int | None = None
    mitigation_circuits: int = 0
    stepwise: StepwiseEffort | None = None
    trajectory: TrajectoryEffort | None = None

    def to_dict(self) -> dict[str, Any]:
        values = dict(vars(self))
        for part in filter(None, (values.pop("stepwise"), values.pop("trajectory"))):
            values |= vars(part)
        return {key: values[key] for key in _KEY_ORDER if key in values} | values


# As run.json has them. Any other key follows these.
_KEY_ORDER = (
    *("qubits", "angles", "halved_blocks", "circuit_evaluations", "shots", "jobs"),
    *("failed_steps", "first_failed_step", "residual_cost", "cost_shares", "descent"),
    *("rounds", "cost_evaluations", "measured_cost"),
)

Effort = TypeVar("Effort", AdaptiveEffort, JacobiEffort, HybridEffort, StepwiseEffort, TrajectoryEffort)


@dataclass(frozen=True)
class Statistics:
    order: float | dict[str, float]
    method: str
    status: str
    initial_jump: list[float] | None
    seconds: float
    adaptive: AdaptiveEffort | None = None
    hybrid: HybridEffort | None = None
    warnings: tuple[RunWarning, ...] = ()
    errors: Errors = field(default_factory=Errors)
    device: str | None = None
    jacobi: JacobiEffort | None = None
    baseline: Baseline | None = None

    @property
    def converged(self) -> bool:
        return self.status == CONVERGED

    @property
    def trajectory(self) -> TrajectoryEffort | None:
        return self.hybrid.trajectory if self.hybrid else None

    def to_dict(self) -> dict[str, Any]:
        return {
            **{
                name: getattr(self, name) for name in ("order", "method", "status", "initial_jump", "seconds")
            },
            **(vars(self.adaptive) if self.adaptive else {}),
            **(vars(self.jacobi) if self.jacobi else {}),
            **(self.hybrid.to_dict() if self.hybrid else {}),
            **({"baseline": self.baseline} if self.baseline else {}),
            "warnings": list(map(str, self.warnings)),
            **self.errors,
            **({"device": self.device} if self.device else {}),
        }

    @classmethod
    def from_dict(cls, stats: Mapping[str, Any]) -> Statistics:
        errors: Any = {name: stats[name] for name in Errors.__annotations__ if name in stats}
        hybrid = _effort(HybridEffort, stats)
        if hybrid:
            stepwise, trajectory = _effort(StepwiseEffort, stats), _effort(TrajectoryEffort, stats)
            hybrid = replace(hybrid, stepwise=stepwise, trajectory=trajectory)
        return cls(
            stats["order"],
            stats["method"],
            stats["status"],
            stats["initial_jump"],
            stats["seconds"],
            _effort(AdaptiveEffort, stats),
            hybrid,
            tuple(map(RunWarning.from_text, stats["warnings"])),
            errors,
            stats.get("device"),
            None if hybrid else _effort(JacobiEffort, stats),
            stats.get("baseline"),
        )


def _effort(kind: type[Effort], stats: Mapping[str, Any]) -> Effort | None:
    given = {each.name: stats[each.name] for each in fields(kind) if each.name in stats}
    # Kinds share a few keys, so each is known by its first.
    return kind(**given) if fields(kind)[0].name in given else None
