"""Running all orders of a scenario into a run folder, spread over the cores."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from qzombie.common.errors import SolverError
from qzombie.common.pool import local_pool
from qzombie.models.scenario import Scenario
from qzombie.models.settings import Settings
from qzombie.parts.backends import backend_name
from qzombie.results.solution import Solution
from qzombie.runs.checkpoints import OrderCheckpoint
from qzombie.runs.folder import RunFolder
from qzombie.solving.solve import Progress, attempt

# (index of the order, share done)
OrderProgress = Callable[[int, float], None]

# Below this many steps in all, a classical method is done before a worker has started.
_WORTH_A_WORKER = 200_000

_shares: Any = None


def run_orders(
    folder: RunFolder, workers: int, progress: OrderProgress, device: Any = None
) -> list[Solution]:
    """Solve the orders that the folder lacks, and write it, also when interrupted.

    Orders on a `device` share its spending cap, so they run in turn, and stop at the first failure.
    """
    scenario, solutions = folder.scenario, {}
    for index, order in enumerate(scenario.orders):
        stored = folder.checkpoint(index).load_solution(scenario.names, order)
        if stored:
            solutions[index] = stored
            progress(index, 1.0)
    waiting = [index for index in range(len(scenario.orders)) if index not in solutions]
    slow = (
        scenario.settings.chosen_method.uses_circuits
        or len(waiting) * scenario.end / scenario.step > _WORTH_A_WORKER
    )
    if device:
        # It was built with its settings.
        scenario = scenario.replace(backend=device, **dict.fromkeys(scenario.settings.for_backend()))
    try:
        if slow and not device and min(workers, len(waiting)) > 1:
            _in_parallel(folder, waiting, workers, progress, solutions)
        else:
            for index in waiting:
                solutions[index] = _solve(scenario, index, folder.checkpoint(index), partial(progress, index))
                if device and not solutions[index].statistics.converged:
                    break
    finally:
        finished = [solutions[index] for index in sorted(solutions)]
        folder.write(finished)
    return finished


def _solve(scenario: Scenario, index: int, checkpoint: OrderCheckpoint, progress: Progress) -> Solution:
    solution = attempt(scenario, scenario.orders[index], progress=progress, checkpoint=checkpoint)
    if solution.statistics.converged:
        checkpoint.save_solution(solution)
    return solution


def _share_progress(shares: Any) -> None:
    global _shares
    _shares = shares


def _shares_calls(settings: Settings) -> bool:
    name = backend_name(settings.used().get("backend"))
    is_plain = not (settings.shots or settings.readout_shots or settings.max_shots or settings.mitigation)
    return name is not None and name.kind.shares_calls and not name.device and is_plain


def _solve_in_worker(scenario: Scenario, checkpoints: dict[int, OrderCheckpoint]) -> dict[int, Solution]:
    def solve(index: int, backend: Any = None) -> Solution:
        on_backend = scenario.replace(backend=backend) if backend is not None else scenario
        return _solve(on_backend, index, checkpoints[index], partial(_shares.__setitem__, index))

    if len(checkpoints) == 1:
        return {index: solve(index) for index in checkpoints}
    from qzombie.backends import get_backend
    from qzombie.backends.lockstep import in_lockstep

    solutions = in_lockstep(
        get_backend(scenario.settings.backend), [partial(solve, index) for index in checkpoints]
    )
    return dict(zip(checkpoints, solutions, strict=True))


def _in_parallel(
    folder: RunFolder,
    waiting: list[int],
    workers: int,
    progress: OrderProgress,
    solutions: dict[int, Solution],
) -> None:
    scenario, workers = folder.scenario, min(workers, len(waiting))
    shares = multiprocessing.RawArray("d", len(scenario.orders))
    groups = (
        [waiting[i::workers] for i in range(workers)]
        if _shares_calls(scenario.settings)
        else [[i] for i in waiting]
    )
    with local_pool(workers, _share_progress, shares) as pool:
        running = {
            pool.submit(_solve_in_worker, scenario, {i: folder.checkpoint(i) for i in g}) for g in groups
        }
        # Compiles the reference solvers once, where each worker would otherwise do it when it needs them.
        reference = scenario.settings.chosen_method.solver_reference
        if reference:
            attempt(
                scenario.replace(method=reference, end=min(scenario.step, scenario.end)), scenario.orders[0]
            )
        while running:
            done, running = wait(running, timeout=0.2, return_when=FIRST_COMPLETED)
            for index in waiting:
                progress(index, shares[index])
            for future in done:
                try:
                    solutions |= future.result()
                except BrokenProcessPool:
                    raise SolverError(
                        "a worker process was killed, perhaps for lack of memory. "
                        "Run again with --resume, and --workers 1 if it happens again."
                    ) from None
