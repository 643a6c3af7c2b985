"""Time series from a table: selecting rows, reading the cells, and merging repeated times."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from qzombie.common import values
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown, unknown
from qzombie.data.dates import ORDERS
from qzombie.data.grid import Grid, folded, from_frame, read_grid
from qzombie.data.numbers import MARKS, decimal_mark, is_missing, is_number, parse_number
from qzombie.data.times import Clock, find_time_column, read_times

BUILT_IN = {"boarding-school": Path(__file__).with_name("boarding-school.csv")}
_MERGES: dict[str, Callable[[list[float]], float]] = {
    "sum": sum,
    "mean": fmean,
    "first": lambda found: found[0],
    "last": lambda found: found[-1],
}
_SUMMARY = re.compile(r"(grand )?total|sum|gesamt|mean|average|all\b")


@dataclass(frozen=True)
class Reading:
    """The flags of `qzombie fit` that concern the data."""

    time: str | None = None
    start: Any = None
    until: Any = None
    where: Mapping[str, Any] = field(default_factory=dict)
    dates: str | None = None
    decimal: str | None = None
    repeats: str | None = None
    sheet: str | None = None
    encoding: str | None = None


class Series(NamedTuple):
    """`values` has a row for each time in `t`, ascending, and NaN where nothing was reported."""

    t: Array
    values: Array
    clock: Clock
    notes: list[str]


def read_series(
    source: Any, columns: Sequence[str], reading: Reading, time_unit: str | None = None
) -> Series:
    for name, choices in (("dates", ORDERS), ("decimal", MARKS), ("repeats", _MERGES)):
        if (given := getattr(reading, name)) is not None:
            reading = replace(reading, **{name: values.choice(given, f"--{name}", choices)})  # type: ignore[arg-type]
    if hasattr(source, "columns") and hasattr(source, "to_numpy"):
        with located("the data frame"):
            return _series(from_frame(source), columns, reading, time_unit)
    if not isinstance(source, str | PathLike):
        raise InputError(
            f"data: {shown(source)} is neither a path nor a pandas data frame. Give one of those."
        )
    with located(str(source)):
        needed = [*columns, *reading.where, *([reading.time] if reading.time else [])]
        path = BUILT_IN.get(str(source), Path(source))
        grid = read_grid(
            path, needed, list(map(str, reading.where.values())), reading.encoding, reading.sheet
        )
        return _series(grid, columns, reading, time_unit)


def _series(grid: Grid, columns: Sequence[str], reading: Reading, time_unit: str | None) -> Series:
    grid, observed = _selected(grid, reading.where), [grid.column(name) for name in columns]
    if not grid.rows:
        raise InputError("it has no rows below the header. Check the file.")
    if reading.time:
        column = grid.column(reading.time)
    else:
        column = find_time_column(
            grid, observed, wants_dates=reading.start is not None or bool(reading.dates)
        )
    with located(f"column {shown(grid.header[column])}"):
        times, clock = read_times(grid, column, reading.start, reading.dates, reading.decimal, time_unit)
    notes: list[str] = []
    for (line, cells), t in zip(grid.rows, times, strict=True):
        if t is None and any(is_number(cells[i]) for i in observed):
            if not any(_SUMMARY.match(folded(cell)) for cell in cells):
                raise InputError(
                    f"line {line}: {shown(cells[column])} in column {shown(grid.header[column])} "
                    "is no date or "
                    "time like the others. Correct it, or name another column with --time."
                )
            notes.append(f"line {line} is a total, and was left out.")
    with located("--until"):
        until = np.inf if reading.until is None else clock.time_of(reading.until)
    if early := sum(t is not None and t < 0 for t in times):
        notes.append(f"{early} rows lie before t = 0, and were left out.")
    kept = [(t, row) for t, row in zip(times, grid.rows, strict=True) if t is not None and 0 <= t <= until]
    grid, at = replace(grid, rows=[row for _, row in kept]), defaultdict(list)
    for position, (t, _) in enumerate(kept):
        at[t].append(position)
    numbers = [_numbers(grid, i, reading.decimal) for i in observed]
    table = [
        [_merged(grid, found, at[t], column, observed, reading.repeats) for found in numbers]
        for t in sorted(at)
    ]
    result = np.array(table, dtype=float).reshape(len(at), len(observed))
    for name, found in zip(columns, result.T, strict=True):
        if np.isnan(found).all():
            raise InputError(
                f"column {shown(name)} has no numbers from t = 0 on. Check it, --start and --until."
            )
    return Series(np.array(sorted(at)), result, clock, notes)


def _selected(grid: Grid, where: Mapping[str, Any]) -> Grid:
    def same(cell: object, wanted: object) -> bool:
        number = parse_number(wanted, "point")
        return folded(cell) == folded(wanted) or (
            number is not None and parse_number(cell, "point") == number
        )

    for name, wanted in where.items():
        column = grid.column(name)
        seen = dict.fromkeys(cells[column] for _, cells in grid.rows)
        if not (matching := {cell for cell in seen if same(cell, wanted)}):
            raise InputError(f"--where {name}: {unknown('value', wanted, map(str, filter(None, seen)))}")
        grid = replace(grid, rows=[row for row in grid.rows if row[1][column] in matching])
    return grid


def _numbers(grid: Grid, column: int, mark: str | None) -> list[float | None]:
    cells = [row[column] for _, row in grid.rows]
    with located(f"column {shown(grid.header[column])}"):
        mark = mark or decimal_mark(
            cells, (cell for _, row in grid.rows[:300] for cell in row), grid.separator
        )
        found = [parse_number(cell, mark) for cell in cells]
        for (line, _), cell, number in zip(grid.rows, cells, found, strict=True):
            if number is None and not is_missing(cell):
                raise InputError(
                    f"line {line}: {shown(cell)} is not a number with a decimal {mark}. Correct it, or leave "
                    "the cell empty if the value is unknown."
                )
    return found


def _merged(
    grid: Grid,
    numbers: list[float | None],
    positions: list[int],
    time: int,
    observed: list[int],
    repeats: str | None,
) -> float | None:
    """The one value of a time, from the rows that share it."""
    present = [position for position in positions if numbers[position] is not None]
    found = [number for position in present if (number := numbers[position]) is not None]
    if not found or (
        repeats == "sum" and len(found) < len(positions)
    ):  # A part is missing, so the sum is too.
        return None
    rows = [grid.rows[position] for position in present]
    differing = [
        i for i in range(len(grid.header)) if i not in (time, *observed) and rows[0][1][i] != rows[-1][1][i]
    ]
    labels = [i for i in differing if not is_number(rows[0][1][i]) and not is_missing(rows[0][1][i])]
    if repeats or (len(set(found)) == 1 and not labels):
        return _MERGES[repeats or "first"](found)
    hint = f"{grid.header[labels[0]]}={rows[0][1][labels[0]]}" if labels else "COLUMN=VALUE"
    raise InputError(
        f"lines {rows[0][0]} and {rows[-1][0]} repeat the time {shown(str(rows[0][1][time]))}. "
        "Keep one series with "
        f"--where {shown(hint)}, or merge them with --repeats sum, mean, first or last."
    )
