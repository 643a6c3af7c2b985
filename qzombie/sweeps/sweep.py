"""Running a study's cases on the local cores or a Dask cluster, each at most once.

A case is stored under its key as soon as it has finished, so a sweep that was killed, or whose grid has
grown, runs only what its folder lacks. Only this process writes: workers get scenarios and return rows.
"""

import logging
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

from qzombie.common.errors import InputError, import_extra, shown
from qzombie.common.files import FORMAT, read_stored, write_json
from qzombie.common.pool import local_pool
from qzombie.models.scenario import Scenario
from qzombie.results.families import layouts
from qzombie.runs.folder import ansatz_digest
from qzombie.runs.outputs import OutputFolder
from qzombie.solving.solve import attempt
from qzombie.sweeps.study import Study

Row = dict[str, Any]

_ERRORS = ("error", "solver_error", "discretization_error")
# The statistics of a run that its row holds.
COLUMNS = (
    *("status", *_ERRORS, "circuit_evaluations", "shots", "jobs", "failed_steps", "qubits", "seconds"),
    *("rounds", "cost_evaluations", "measured_cost", "halved_blocks", "depth", "two_qubit_gates"),
    "mitigation_circuits",
)
_TRAJECTORY_COLUMNS = ("angles", "unknowns", "loss", "estimated_error")
# The most families, and the most compartments, that get a final and a peak value.
_MAX_COMPARTMENT_COLUMNS = 16
# A case is given up once it was running in so many crashes of the pool.
_MAX_CRASHES = 3
_CRASHED = "the worker running this case was killed repeatedly. Run it alone with `qzombie run`."


def run_case(scenario: Scenario) -> Row:
    """The result of one case. If the solver refuses the case, that is its `status` alone."""
    try:
        solution = attempt(scenario, scenario.orders[0])
    except InputError as error:
        return {"status": str(error)}
    row = {column: solution.stats.get(column) for column in COLUMNS}
    if solution.statistics.trajectory:
        row |= {column: solution.stats[column] for column in _TRAJECTORY_COLUMNS}
    if solution.t[-1] < scenario.end:  # Errors over part of the run would flatter it.
        return row | dict.fromkeys(_ERRORS)
    for name in _tabulated_names(solution.names):
        row[f"final_{name}"] = float(solution[name][-1])
        row[f"peak_{name}"] = solution._peak(name).height
    return row


def _tabulated_names(compartments: tuple[str, ...]) -> list[str]:
    """The families, which stand for their totals, and then the members if all of them fit."""
    families = list(layouts(compartments))[:_MAX_COMPARTMENT_COLUMNS]
    if len(compartments) > _MAX_COMPARTMENT_COLUMNS:
        return families
    return families + [name for name in compartments if name not in families]


def sweep(
    study: Study, out: OutputFolder, workers: int, scheduler: str | None, progress: Callable[[float], None]
) -> list[Row]:
    """A row for each case, also written to results.csv. Cases that `out` already holds are not run again."""
    folder = out.path / "cases"
    folder.mkdir(exist_ok=True)
    keys = [case.key for case in study.cases]
    results: dict[str, Row] = {}
    waiting: dict[str, Scenario] = {}
    for key, case in zip(keys, study.cases, strict=True):
        stored = folder / f"{key}.json"
        if case.scenario is None:
            results[key] = {"status": case.refusal}
        elif stored.exists():
            results[key] = read_stored(stored)["result"]
        else:
            waiting[key] = _portable(case.scenario)
    total = len(set(keys))  # Points that differ only in a setting that they do not read are one case.
    progress(len(results) / total)
    if waiting:
        finishing = _on_cluster(waiting, scheduler) if scheduler else _on_cores(waiting, workers)
        for key, result in finishing:
            results[key] = result
            was_solved = "seconds" in result
            # A crash or a refusal may come from the machine, so the next sweep tries those again.
            if was_solved:
                write_json(folder / f"{key}.json", {"format": FORMAT, "result": result})
            progress(len(results) / total)
    rows = [_row(study, case.labels, results[key]) for key, case in zip(keys, study.cases, strict=True)]
    _write_table(out, rows)
    return rows


def _write_table(out: OutputFolder, rows: list[Row]) -> None:
    """With every column that any row has: scenarios differ in compartments, and failed cases have none."""
    header = list(dict.fromkeys(column for row in rows for column in row))
    cells = ([row.get(column) for column in header] for row in rows)
    out.write_table("results.csv", header, cells)


def _row(study: Study, labels: Mapping[str, Any], result: Mapping[str, Any]) -> Row:
    """The case's place in the grid, and then its result."""
    # A refused case lacks columns, and so does one that an earlier release stored.
    padded = dict.fromkeys(COLUMNS) | dict(result)
    measured: Row = {}
    for column, value in padded.items():
        # The flag `shots` counts those of one circuit, and the statistic those of the whole run.
        measured["total_shots" if column == "shots" else column] = value
    # A parameter may be named like one of the result's columns.
    headings = {axis: f"set.{axis}" if axis in measured else axis for axis in study.axes}
    return {heading: labels.get(axis) for axis, heading in headings.items()} | measured


def _portable(scenario: Scenario) -> Scenario:
    """With an ansatz file read here, since a worker may not see it. A bad one is refused by its case."""
    if ansatz_digest(scenario):
        from qzombie.circuits.conversion.files import read_circuit

        with suppress(InputError):
            return scenario.replace(ansatz=read_circuit(Path(scenario.settings.ansatz)))
    return scenario


def _row_of_error(error: BaseException) -> Row:
    return {"status": f"the case stopped on {type(error).__name__}: {error}"}


def _on_cores(waiting: Mapping[str, Scenario], workers: int) -> Iterator[tuple[str, Row]]:
    """Each case's key and result, as it finishes.

    A worker that dies takes its whole pool down, and nothing says which of the running cases killed it. So
    each of them is charged with the crash and tried again in a new pool. On its last try a case runs alone,
    so that only the culprit is given up.
    """
    queue, crashes = deque(waiting), Counter[str]()
    while queue:
        is_last_try = crashes[queue[0]] >= _MAX_CRASHES - 1
        taken = 1 if is_last_try else len(queue)
        unstarted = deque(queue.popleft() for _ in range(taken))
        interrupted = yield from _until_a_crash(waiting, unstarted, min(workers, taken))
        queue.extendleft(reversed(unstarted))
        for key in interrupted:
            crashes[key] += 1
            if crashes[key] >= _MAX_CRASHES:
                yield key, {"status": _CRASHED}
            else:
                queue.appendleft(key)


def _until_a_crash(
    scenarios: Mapping[str, Scenario], unstarted: deque[str], workers: int
) -> Generator[tuple[str, Row], None, list[str]]:
    """Take cases from `unstarted` and run them in one pool. If it breaks, return those that were running."""
    running: dict[Future[Row], str] = {}
    with local_pool(workers) as pool, suppress(BrokenProcessPool):
        while unstarted or running:
            # No more than can run, so that a crash casts suspicion on few.
            while unstarted and len(running) < workers:
                future = pool.submit(run_case, scenarios[unstarted[0]])
                running[future] = unstarted.popleft()
            done = wait(running, return_when=FIRST_COMPLETED).done
            # Cases that finished just before a crash are kept.
            successes_first = sorted(done, key=lambda each: each.exception() is not None)
            for future in successes_first:
                error = future.exception()
                if isinstance(error, BrokenProcessPool):
                    raise error
                result = _row_of_error(error) if error else future.result()
                yield running.pop(future), result
    return list(running.values())


def _on_cluster(waiting: Mapping[str, Scenario], address: str) -> Iterator[tuple[str, Row]]:
    """As `_on_cores`, on a Dask cluster, whose scheduler itself retries the cases of a worker that died."""
    distributed = import_extra("distributed", "dask", "--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {shown(address)}: no Dask scheduler answers there ({error}). Start one with "
            "`dask scheduler`, and workers with `dask worker ADDRESS`."
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger(__name__).warning(
                "Waiting for workers. Start one with: dask worker %s", address
            )
        futures = {client.submit(run_case, scenario, pure=False): key for key, scenario in waiting.items()}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = {"status": _CRASHED}
            except Exception as error:
                result = _row_of_error(error)
            yield futures.pop(future), result
            # Otherwise the scheduler would compute it again if the worker that holds it dies.
            future.release()
