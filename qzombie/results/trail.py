"""What a variational run leaves besides its states: its circuit, its angles and its evaluations."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from pandas import DataFrame
    from qiskit import QuantumCircuit

HISTORY_COLUMNS = {
    "evaluation": int,
    "t": float,
    "round": int,
    "cost": float,
    "shots": int,
    "total_shots": int,
}


class Evaluation(NamedTuple):
    """One evaluation of the cost, as a `callback` gets it.

    A gradient is one call, at its unshifted angles. It advances `number` by all the angles that it measured.

    Attributes:
        number: The evaluations so far, with this one.
        t: The time that is being solved for; in a block, its last. Under `trajectory`, the stage's span.
        round: The search that it belongs to, counted from 1 over the whole run.
        angles: In the order of the circuit's parameters. Where each step of a block has a register of its
            own, there is a row for each.
        cost: Under `overlaps`, the measured share of the residual that is left. Under `trajectory`, the
            loss. Otherwise, the cost of the decoded state.
        shots: The shots since the last call, with any for calibration and mitigation.
        total_shots: The shots so far.
        order: The fractional order of the run.

    Examples:
        >>> import qzombie
        >>> seen = []
        >>> solution = qzombie.solve("sirs", end=1, step=1, backend="native", shots=500, callback=seen.append)
        >>> seen[0].angles.shape, sum(each.shots for each in seen) == solution.stats["shots"]
        ((12,), True)
    """

    number: int
    t: float
    round: int
    angles: Array
    cost: float
    shots: int
    total_shots: int
    order: float


class Readout(NamedTuple):
    """The final measurement of a whole trajectory, decoded: a row of `values` for each of the `times`.

    Under shots, `standard_errors` has a row for each output time.
    """

    times: Array
    values: Array
    standard_errors: Array | None = None


class Trail(NamedTuple):
    """`history` has the `HISTORY_COLUMNS`.

    `angles` has a row for each output time, or a single row where one state holds the whole solution.
    """

    circuit: QuantumCircuit
    angles: Array
    history: Array
    readout: Readout | None = None

    def times_of_angles(self, output_times: Array) -> Array:
        """A single row counts as the last time's."""
        return output_times[len(output_times) - len(self.angles) :]

    def history_frame(self) -> DataFrame:
        import pandas

        return pandas.DataFrame(self.history, columns=list(HISTORY_COLUMNS)).astype(HISTORY_COLUMNS)
