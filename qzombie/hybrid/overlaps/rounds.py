"""When the rounds of a step end, for the circuit and for its classical baseline alike."""

from qzombie.hybrid.overlaps.system import Linearization

_MAX_ROUNDS = 40
# A step is given up after this many rounds that each do not gain this many digits, summed over the unknowns.
_MAX_STALLS, _HEADWAY_DIGITS = 10, 0.05


class Rounds:
    """Those of one step. `limit` is the user's, which replaces the usual one, and then no stall ends them."""

    def __init__(self, first: Linearization, limit: int | None) -> None:
        self._fewest_missing = first.digits_missing
        self._left = limit or _MAX_ROUNDS
        self._stalls_left = limit or _MAX_STALLS
        # Even a first guess that is good enough gets a round, so that every step rests on a measurement.
        self.are_over = self.made_headway = False

    def note(self, reached: Linearization) -> None:
        """A round made headway if it brought the residual nearer to its tolerance than it has been."""
        missing = reached.digits_missing
        self.made_headway = missing < self._fewest_missing - _HEADWAY_DIGITS
        if self.made_headway:
            self._fewest_missing = missing
        else:
            self._stalls_left -= 1
        self._left -= 1
        self.are_over = reached.converged or min(self._left, self._stalls_left) == 0
