"""One order's progress on disk: the solver's state while it runs, and its solution once it is done."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np

from qzombie.common.files import FORMAT, read_stored, replacing, to_json, write_json
from qzombie.results.orders import Order
from qzombie.results.solution import Solution
from qzombie.runs.trails import as_arrays, take_from_arrays

_INTERVAL_SECONDS = 0.5


class OrderCheckpoint:
    def __init__(self, folder: Path, index: int) -> None:
        self._progress = folder / f"order-{index}.json"
        self._solution = folder / f"order-{index}.npz"
        self._next_save = 0.0

    def load(self) -> dict[str, Any] | None:
        return read_stored(self._progress) if self._progress.exists() else None

    def due(self) -> bool:
        return time.monotonic() >= self._next_save

    def save(self, progress: dict[str, Any]) -> None:
        began = time.monotonic()
        write_json(self._progress, {"format": FORMAT} | progress)
        now = time.monotonic()
        # Saving takes a thirtieth of the run at most, however long that is.
        self._next_save = now + max(_INTERVAL_SECONDS, 30 * (now - began))

    def save_solution(self, solution: Solution) -> None:
        arrays: dict[str, Any] = {"t": solution.t, "y": solution.y, "stats": to_json(solution.stats)}
        arrays |= solution.references | as_arrays(solution.trail)
        if solution._jump_peaks is not None:
            arrays["jump_peaks"] = solution._jump_peaks
        with replacing(self._solution, "wb") as file:
            np.savez(file, **arrays)

    def load_solution(self, names: tuple[str, ...], order: Order) -> Solution | None:
        if not self._solution.exists():
            return None
        with np.load(self._solution) as stored:
            arrays = dict(stored)
        t, y, stats = arrays.pop("t"), arrays.pop("y"), json.loads(str(arrays.pop("stats")))
        trail, jump_peaks = take_from_arrays(arrays), arrays.pop("jump_peaks", None)
        return Solution(t, y, names, order, stats, references=arrays, trail=trail, _jump_peaks=jump_peaks)
