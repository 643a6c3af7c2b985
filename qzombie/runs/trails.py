"""A variational run's circuit, angles, history and readout as files."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qzombie.circuits.conversion.files import from_qpy, to_qpy
from qzombie.results.orders import order_in_full, order_label
from qzombie.results.solution import Solution
from qzombie.results.trail import HISTORY_COLUMNS, Readout, Trail
from qzombie.runs.outputs import OutputFolder
from qzombie.runs.recognition import CIRCUIT_MARK


def write_trails(folder: OutputFolder, solutions: Sequence[Solution]) -> None:
    trails = [(order_label(each.order), each.t, each.trail) for each in solutions if each.trail]
    if not trails:
        return
    circuit = max((trail.circuit for *_, trail in trails), key=lambda each: each.num_parameters).copy()
    circuit.metadata["origin"] = CIRCUIT_MARK
    with folder.writing(folder.free_name("circuit.qpy"), "wb") as file:
        file.write(to_qpy(circuit))

    def angles() -> Iterator[list[Any]]:
        for label, times, trail in trails:
            for t, row in zip(trail.times_of_angles(times).tolist(), trail.angles, strict=True):
                known = row[np.isfinite(row)].tolist()
                yield [label, t, *known, *[None] * (circuit.num_parameters - len(known))]

    def history() -> Iterator[list[Any]]:
        for label, _, trail in trails:
            for row in trail.history.tolist():
                yield [label, *(kind(cell) for kind, cell in zip(HISTORY_COLUMNS.values(), row, strict=True))]

    folder.write_table(
        folder.free_name("angles.csv"), ["order", "t", *map(str, circuit.parameters)], angles()
    )
    folder.write_table(folder.free_name("history.csv"), ["order", *HISTORY_COLUMNS], history())
    _write_readouts(folder, solutions)


def _write_readouts(folder: OutputFolder, solutions: Sequence[Solution]) -> None:
    values: list[list[Any]] = []
    errors: list[list[Any]] = []
    for solution in solutions:
        readout, label = solution.trail and solution.trail.readout, order_in_full(solution.order)
        if readout:
            values += ([label, *row] for row in np.column_stack((readout.times, readout.values)).tolist())
        if readout and readout.standard_errors is not None:
            errors += (
                [label, *row] for row in np.column_stack((solution.t, readout.standard_errors)).tolist()
            )
    for name, rows in (("readout.csv", values), ("standard-errors.csv", errors)):
        if rows:
            folder.write_table(folder.free_name(name), ["order", "t", *solutions[0].names], rows)


def as_arrays(trail: Trail | None) -> dict[str, Any]:
    if trail is None:
        return {}
    packed = np.frombuffer(to_qpy(trail.circuit), dtype=np.uint8)
    arrays = {"trail.circuit": packed, "trail.angles": trail.angles, "trail.history": trail.history}
    readout = trail.readout._asdict() if trail.readout else {}
    return arrays | {f"readout.{name}": each for name, each in readout.items() if each is not None}


def take_from_arrays(arrays: dict[str, Any]) -> Trail | None:
    """Removes them. Release 0.1 stored none."""
    if "trail.circuit" not in arrays:
        return None
    circuit = from_qpy(arrays.pop("trail.circuit").tobytes())
    stored = [arrays.pop(f"readout.{name}") for name in Readout._fields if f"readout.{name}" in arrays]
    readout = Readout(*stored) if stored else None
    return Trail(circuit, arrays.pop("trail.angles"), arrays.pop("trail.history"), readout)
