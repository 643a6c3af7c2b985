"""A run's folder: trajectory.csv, run.json, and what a resumed run needs."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from qzombie.common.errors import InputError, located, shown
from qzombie.common.files import FORMAT, read_bytes, read_stored, write_json
from qzombie.models.loading import load
from qzombie.models.scenario import Scenario
from qzombie.results.orders import order_in_full
from qzombie.results.solution import Solution
from qzombie.runs.checkpoints import OrderCheckpoint
from qzombie.runs.outputs import OutputFolder, versions
from qzombie.runs.trails import write_trails
from qzombie.solving.columns import in_columns

UNFINISHED = "interrupted before it finished"
# These do not change the result, so a resumed run may.
_FREE_TO_CHANGE = (
    "name",
    "description",
    "source",
    "units",
    "analysis",
    "solver.max_qpu_seconds",
    "solver.ibm_mode",
)
_ROWS_AT_ONCE = 10_000


def resolved(scenario: Scenario) -> dict[str, Any]:
    """The scenario's tables with every setting that bears on the run spelled out."""
    return dataclasses.replace(scenario, solver=scenario.settings.used()).to_dict()


def ansatz_digest(scenario: Scenario) -> str | None:
    """The hash of the ansatz file, if the run has one."""
    ansatz = scenario.settings.used().get("ansatz")
    is_file = isinstance(ansatz, str) and Path(ansatz).is_file()
    return hashlib.sha256(read_bytes(Path(str(ansatz)))).hexdigest() if is_file else None


def earlier_run_digest(scenario: Scenario) -> str | None:
    """The hash of the run.json that --from names, if there is one."""
    earlier = scenario.settings.used().get("from_")
    manifest = Path(earlier) / "run.json" if isinstance(earlier, str) else None
    return hashlib.sha256(read_bytes(manifest)).hexdigest() if manifest and manifest.is_file() else None


def trajectory_lines(solutions: Sequence[Solution], scenario: Scenario) -> Iterator[str]:
    # A name such as Z[3,4] needs quotes. None holds a quote, or starts like a spreadsheet's formula.
    names = (f'"{name}"' if "," in name else name for name in scenario.columns or scenario.names)
    yield ",".join(("order", "t", *names)) + "\n"
    for solution in (in_columns(scenario, each) for each in solutions):
        label = order_in_full(solution.order)
        for first in range(0, len(solution.t), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            for t, row in zip(solution.t[part].tolist(), solution.y[part].tolist(), strict=True):
                yield f"{label},{t!r},{','.join(map(repr, row))}\n"


class RunFolder(OutputFolder):
    def __init__(self, path: Path, scenario: Scenario) -> None:
        super().__init__(path, scenario.files)
        self.scenario = scenario
        self.jobs = path / "jobs"
        self._checkpoints = path / "checkpoints"
        self._manifest = path / "run.json"

    def inspect(self, resume: bool, overwrite: bool, report: bool) -> dict[str, Any] | None:
        """The run.json of the run to resume, if any. Refuses to mix runs; changes nothing."""
        stored = read_stored(self._manifest) if resume and self._manifest.exists() else None
        if stored:
            self._require_same(stored)
        if not (stored and stored.get("finished")):
            orders = range(len(self.scenario.orders))
            checkpoints = [
                f"checkpoints/order-{index}.{kind}" for index in orders for kind in ("json", "npz")
            ]
            self.require_free(["run.json", "trajectory.csv", *checkpoints, *["report.html"] * report])
        if not stored:
            self._refuse_own_ansatz()
            self._refuse_own_start()
        if not (stored or overwrite):
            self.refuse_overwrite("--resume to continue it or --overwrite to replace it")
        return stored

    def _refuse_own_ansatz(self) -> None:
        if not ansatz_digest(self.scenario):
            return
        file = Path(self.scenario.settings.ansatz).resolve()
        if file.parent == self.path.resolve() and self.owns(file.name):
            raise InputError(
                f"the ansatz {file.name} is a result in {self.path}, which this run would replace. "
                "Choose another --out."
            )

    def _refuse_own_start(self) -> None:
        earlier = self.scenario.settings.used().get("from_")
        if isinstance(earlier, str) and Path(earlier).resolve() == self.path.resolve():
            raise InputError(
                f"--from {earlier} is the run that this one would replace. Choose another --out."
            )

    def start(self) -> None:
        self.remove(self.results())
        self.move_aside("jobs")  # These were paid for.
        self._write_manifest([], finished=False)

    def checkpoint(self, index: int) -> OrderCheckpoint:
        self._checkpoints.mkdir(exist_ok=True)
        return OrderCheckpoint(self._checkpoints, index)

    def write(self, solutions: Sequence[Solution]) -> None:
        with self.writing("trajectory.csv") as file:
            file.writelines(trajectory_lines(solutions, self.scenario))
        write_trails(self, solutions)
        self._write_manifest(solutions, finished=False)

    def finish(self, solutions: Sequence[Solution]) -> None:
        """Once every order has converged and all files are written, the checkpoints have no more use."""
        self._write_manifest(solutions, finished=True)
        self.remove(self.own_files("checkpoints"))

    def _write_manifest(self, solutions: Sequence[Solution], finished: bool) -> None:
        scenario, stats = self.scenario, {solution.order: solution.stats for solution in solutions}
        waiting = {"status": UNFINISHED, "initial_jump": None, "seconds": None}
        content = {
            "format": FORMAT,
            "finished": finished,
            "scenario": resolved(scenario),
            "ansatz_sha256": ansatz_digest(scenario),
            "seed": scenario.settings.seed,
            "versions": versions(),
            "runs": [stats.get(q) or {"order": scenario.order_value(q), **waiting} for q in scenario.orders],
        }
        write_json(self._manifest, content, indent=1)

    def _require_same(self, stored: Mapping[str, Any]) -> None:
        with located(str(self._manifest)):
            # Loaded and resolved again, so that settings added since then take their defaults.
            earlier = load(stored.get("scenario", {}))
        before, now = (
            _comparable(earlier, stored.get("ansatz_sha256")),
            _comparable(self.scenario, ansatz_digest(self.scenario)),
        )
        differences = [
            f"{key} was {_said(before.get(key))} and is now {_said(now.get(key))}"
            for key in before | now
            if before.get(key) != now.get(key)
        ]
        if differences:
            raise InputError(
                f"cannot resume the run in {self.path} with other settings: {'; '.join(differences[:8])}. "
                "Repeat the first command, or choose another --out."
            )


def _said(value: object) -> str:
    return "not set" if value is None else shown(value)


def _comparable(scenario: Scenario, digest: str | None) -> dict[str, Any]:
    flat: dict[str, Any] = {"the order of compartments": scenario.names}
    for section, content in resolved(scenario).items():
        if isinstance(content, dict) and section not in _FREE_TO_CHANGE:
            flat |= {f"{section}.{key}": value for key, value in content.items()}
        else:
            flat[section] = content
    settings = scenario.settings
    if "solver.max_shots" in flat and not settings.chosen_cost.plans_for_budget:
        # It only stops such a run, and so may change. But without --shots, it is why there are shots at all.
        flat["solver.max_shots"] = None if settings.shots else "a budget"
    if digest:
        flat["solver.ansatz"] = f"a file with SHA-256 {digest[:12]}"
    return {key: value for key, value in flat.items() if key not in _FREE_TO_CHANGE}
