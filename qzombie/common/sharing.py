"""Many short jobs, shared between this process and its workers."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from qzombie.common.errors import SolverError
from qzombie.common.pool import local_pool

Result = TypeVar("Result")

# Less work than this is done before a worker has started.
_WORTH_SHARING_SECONDS = 2.0
_BATCH_SECONDS = 0.04
# Enough that a worker never waits while this process is in a batch of its own.
_QUEUED = 3

_workers_job: Any = None


def shared_map(
    job: Callable[[int], Result], count: int, processes: int, progress: Callable[[float], None]
) -> list[Result]:
    """`job` at 0, 1, … `count` − 1. This process works too, and so no time is lost while the others start."""
    results = [job(0)]
    # The first is not timed, since it may have waited for the compiler.
    began, pace = time.perf_counter(), 0.0
    while len(results) < count:
        results.append(job(len(results)))
        progress(len(results) / count)
        pace = (elapsed := time.perf_counter() - began) / (len(results) - 1)
        seconds_left = pace * (count - len(results))
        if processes > 1 and elapsed > _BATCH_SECONDS and seconds_left > _WORTH_SHARING_SECONDS:
            break
    else:
        return results
    size = max(1, round(_BATCH_SECONDS / pace))
    waiting = [range(first, min(first + size, count)) for first in range(len(results), count, size)][::-1]
    batches: list[Future[list[Result]] | list[Result]] = []
    running: list[Future[list[Result]]] = []
    try:
        with local_pool(processes - 1, _keep, job, imports_main=False) as pool:
            while waiting:
                running = [each for each in running if not each.done()]
                if len(running) < _QUEUED * (processes - 1):
                    running.append(pool.submit(_in_a_worker, waiting.pop()))
                    batches.append(running[-1])
                else:
                    batches.append([job(k) for k in waiting.pop()])
                    progress(1 - len(waiting) * size / count)
            for batch in batches:
                results += batch.result() if isinstance(batch, Future) else batch
    except BrokenProcessPool:
        raise SolverError(
            "a worker process ended, perhaps for want of memory. Use fewer --workers."
        ) from None
    return results


def _keep(job: Callable[[int], Any]) -> None:
    global _workers_job
    _workers_job = job


def _in_a_worker(batch: range) -> list[Any]:
    return [_workers_job(k) for k in batch]
