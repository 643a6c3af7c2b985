"""How a run of the `trajectory` cost spends a budget of B shots.

Only the last rounds and the readout leave their noise in the result. With W shots in the settling rounds and
R in the readout, its variance goes as 4/W + 1/R: a third of a job measures the residual, and the rounds are
averaged. For a fixed W + R that is least at R = W/2. So about B/8 goes to the earlier stages, B/8 to the last
stage's approach, B/2 to its settling, and B/4 to the readout.

The j-th round of settling has a weight in proportion to j, and gets its shots in the same proportion. Each
round's shots follow from what is left, so nothing is planned ahead, and a resumed run spends alike.
"""

from typing import NamedTuple

from qzombie.hybrid.trajectory.search import SearchState
from qzombie.models.settings import MOST_SHOTS

_EARLY_SHARE, READOUT_SHARE = 1 / 8, 1 / 4
# The rounds that an earlier stage is expected to take, and the share of the rest for one of the approach.
_EARLY_ROUNDS, _APPROACH_SHARE = 4, 1 / 40
# With fewer shots than this for each outcome, a round learns too little to be worth its job.
_SHOTS_PER_OUTCOME = 1


class Job(NamedTuple):
    """A round of Gauss-Newton: its circuits, with any for mitigation, and the outcomes of each."""

    circuits: int
    outcomes: int


class Budget(NamedTuple):
    """`shots` and `readout` are the user's own, of a circuit and of the readout. None leaves them free."""

    total: int
    shots: int | None
    readout: int | None

    def for_search(self, spent: int) -> int:
        """What is left, beyond that which is kept for the readout."""
        kept = self.readout or max(int(READOUT_SHARE * self.total), 1)
        return self.total - kept - spent

    def for_stage(self, spent: int, in_stage: int, stages_after: int) -> int:
        """The most that a stage may take, so that the later ones are reached. It has had `in_stage`."""
        at_its_start = self.for_search(spent) + in_stage
        return at_its_start // (stages_after + 4) if stages_after else at_its_start

    def least_shots(self, job: Job) -> int:
        return self.shots or _SHOTS_PER_OUTCOME * job.outcomes

    def rounds(self, spent: int, job: Job, done: int, stages_after: int) -> int:
        """How many a stage can afford in all, at the fewest shots. `done` are behind it."""
        price = job.circuits * self.least_shots(job)
        return max(self.for_stage(spent, done * price, stages_after) // price, done + 1)

    def round_shots(self, spent: int, job: Job, state: SearchState, stages_after: int, settling: int) -> int:
        """Those of a circuit in the next round. The stage will settle for that many rounds."""
        if self.shots:
            return self.shots
        if stages_after:
            expected = _EARLY_ROUNDS * (stages_after - 1) + max(_EARLY_ROUNDS - len(state.losses), 1)
            allowed = (_EARLY_SHARE * self.total - spent) / expected
        elif state.settled is None:
            allowed = _APPROACH_SHARE * self.for_search(spent)
        else:
            weight = state.settled + 1
            allowed = self.for_search(spent) * weight / max(sum(range(weight, settling + 1)), weight)
        return min(max(round_down(allowed / job.circuits), self.least_shots(job)), MOST_SHOTS)


def round_down(shots: float) -> int:
    """To five binary digits, so that a device can share them evenly among copies."""
    whole = max(int(shots), 0)
    dropped = max(whole.bit_length() - 5, 0)
    return whole >> dropped << dropped
