"""Worker processes that leave Ctrl-C to their parent, and end when it does."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _ProcessWithoutMain(SpawnProcess):
    def start(self) -> None:
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            super().start()
        finally:
            sys.modules["__main__"] = main


class _ContextWithoutMain(SpawnContext):
    Process = _ProcessWithoutMain


@contextmanager
def local_pool(
    workers: int, setup: Callable[..., None] | None = None, *arguments: Any, imports_main: bool = True
) -> Iterator[ProcessPoolExecutor]:
    """Each worker first calls `setup(*arguments)`. Leaving the block ends any work that is left.

    Without `imports_main`, workers do not run the user's script, which then needs no guard against that.
    """
    # A fork would copy the threads of Aer and BLAS in an unknown state.
    context = SpawnContext() if imports_main else _ContextWithoutMain()
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, _start_worker, (setup, arguments))
    try:
        yield pool
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        pool.shutdown(cancel_futures=True)


def _start_worker(setup: Callable[..., None] | None, arguments: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[name] = "1"
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if setup:
        setup(*arguments)


def _end_with_parent() -> None:
    """An orphan would go on writing into a folder that a resumed run has taken over."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
