"""What the two ways of searching a stage share: how far to go, and what passes from round to round."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from qzombie.common.arrays import Array
from qzombie.hybrid.trajectory.stage import Stage


class Aim(NamedTuple):
    """A stage ends once its loss is below `loss`.

    `rounds` is the user's limit. It replaces the search's own, and then a stalled search goes on too.
    `affordable` is the budget's, which only lowers it.
    """

    loss: float
    rounds: int | None
    is_last: bool
    affordable: int | None = None


@dataclass
class SearchState:
    """All that a stage carries from one round to the next. A checkpoint stores its fields.

    Attributes:
        variables: Where the next round starts.
        losses: One for each round so far, by which a stall is seen.
        previous: Where the last step ended, before its momentum was added.
        momentum_age: The rounds since the momentum was last dropped.
        settled: The rounds of settling so far, or None before that begins.
        variance: Of the values, from the shots of the last rounds, as a share of that from a single shot.
    """

    variables: Array
    losses: list[float] = field(default_factory=list)
    previous: Array | None = None
    momentum_age: int = 0
    settled: int | None = None
    variance: float = 0.0

    def has_stalled(self, window: int, factor: float) -> bool:
        """Whether the last `window` rounds left the least loss above that factor of what it was."""
        before = min(self.losses[:-window], default=math.inf)
        return len(self.losses) > window and not min(self.losses[-window:]) < factor * before


class RoundEnd(NamedTuple):
    """`x` and `loss` are of the last trajectory that the round measured and kept."""

    x: Array
    loss: float
    ends_stage: bool


class Search(Protocol):
    def round(self, stage: Stage, state: SearchState, aim: Aim) -> RoundEnd:
        """Measure, and move `state` on."""
