"""Running a study's cases on the local cores or a Dask cluster, each at most once."""

import logging
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from pathlib import Path
from typing import Any

from qzombie.common.errors import InputError, import_extra, shown
from qzombie.common.files import FORMAT, read_stored, write_json
from qzombie.models.scenario import Scenario
from qzombie.runs.folder import ansatz_digest
from qzombie.runs.outputs import OutputFolder
from qzombie.runs.pool import local_pool
from qzombie.solving.solve import attempt
from qzombie.sweeps.study import Study

Row = dict[str, Any]

COLUMNS = (
    *("status", "error", "solver_error", "discretization_error"),
    *("circuit_evaluations", "shots", "jobs", "failed_steps", "qubits", "seconds"),
)
_MAX_CRASHES = 3
_CRASHED = "the worker running this case was killed repeatedly. Run it alone with `qzombie run`."


def run_case(scenario: Scenario) -> Row:
    try:
        solution = attempt(scenario, scenario.orders[0])
    except InputError as error:
        return {"status": str(error)}
    row = {column: solution.stats.get(column) for column in COLUMNS}
    if solution.t[-1] < scenario.end:  # Errors over part of the run would flatter it.
        return row | dict.fromkeys(COLUMNS[1:4])
    for i, name in enumerate(solution.names[:16]):
        row |= {f"final_{name}": float(solution.y[-1, i]), f"peak_{name}": float(solution.y[:, i].max())}
    return row


def sweep(
    study: Study, out: OutputFolder, workers: int, scheduler: str | None, progress: Callable[[float], None]
) -> list[Row]:
    """A row for each case, also written to results.csv. Cases that `out` already holds are not run again."""
    folder = out.path / "cases"
    folder.mkdir(exist_ok=True)
    keys = [case.key for case in study.cases]
    results = {key: read_stored(path)["result"] for key in keys if (path := folder / f"{key}.json").exists()}
    waiting = {}
    for key, case in zip(keys, study.cases, strict=True):
        if case.scenario is None:
            results[key] = {"status": case.refusal}
        elif key not in results:
            waiting[key] = _portable(case.scenario)
    total = len(set(keys))
    progress(len(results) / total)
    if waiting:
        for key, result in _on_cluster(waiting, scheduler) if scheduler else _on_cores(waiting, workers):
            results[key] = result
            # A crash or a refusal may come from the machine, so the next sweep tries those again.
            if "seconds" in result:
                write_json(folder / f"{key}.json", {"format": FORMAT, "result": result})
            progress(len(results) / total)
    rows = [_row(study, case.labels, results[key]) for key, case in zip(keys, study.cases, strict=True)]
    header = list(dict.fromkeys(column for row in rows for column in row))
    out.write_table("results.csv", header, ([row.get(column) for column in header] for row in rows))
    return rows


def _row(study: Study, labels: Mapping[str, Any], result: Mapping[str, Any]) -> Row:
    # `shots` is a flag, for each circuit; the result is their total.
    measured = {
        "total_shots" if key == "shots" else key: value
        for key, value in (dict.fromkeys(COLUMNS) | dict(result)).items()
    }
    return {f"set.{axis}" if axis in measured else axis: labels.get(axis) for axis in study.axes} | measured


def _portable(scenario: Scenario) -> Scenario:
    """With an ansatz file read here, since a worker may not see it. A bad one is refused by its case."""
    if ansatz_digest(scenario):
        from qzombie.circuits.qasm import read_qasm

        with suppress(InputError):
            return scenario.replace(ansatz=read_qasm(Path(scenario.settings.ansatz)))
    return scenario


def _unexpected(error: BaseException) -> Row:
    return {"status": f"the case stopped on {type(error).__name__}: {error}"}


def _on_cores(waiting: Mapping[str, Scenario], workers: int) -> Iterator[tuple[str, Row]]:
    queue, crashes = deque(waiting), Counter[str]()
    while queue:
        # A crash takes the whole pool down. Cases that keep being involved run alone, to find the culprit.
        alone = crashes[queue[0]] >= _MAX_CRASHES - 1
        batch = deque([queue.popleft() for _ in range(1 if alone else len(queue))])
        running: dict[Future[Row], str] = {}
        with local_pool(min(workers, len(batch))) as pool, suppress(BrokenProcessPool):
            while batch or running:
                while batch and len(running) < workers:
                    running[pool.submit(run_case, waiting[batch[0]])] = batch[0]
                    batch.popleft()
                for future in sorted(
                    wait(running, return_when=FIRST_COMPLETED).done, key=lambda f: bool(f.exception())
                ):
                    if isinstance(error := future.exception(), BrokenProcessPool):
                        raise error
                    yield running.pop(future), _unexpected(error) if error else future.result()
        queue.extendleft(reversed(batch))
        for key in running.values():
            crashes[key] += 1
            if crashes[key] >= _MAX_CRASHES:
                yield key, {"status": _CRASHED}
            else:
                queue.appendleft(key)


def _on_cluster(waiting: Mapping[str, Scenario], address: str) -> Iterator[tuple[str, Row]]:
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
                result = _unexpected(error)
            yield futures.pop(future), result
            # Otherwise the scheduler would compute it again if the worker that holds it dies.
            future.release()
