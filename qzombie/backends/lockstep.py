"""Several runs sharing each call to one exact simulator.

Nearly all the time of an Aer call on two qubits is set-up, so three rows cost hardly more than one. Exact
probabilities do not depend on what else is in the batch, so neither does any run's result.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from qzombie.backends.protocol import Backend
from qzombie.circuits.family import Family
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Result = TypeVar("Result")


class _Lane:
    """One run's thread and its backend. Threads take turns, handing over at each measurement."""

    def __init__(self, task: Callable[[Backend], Any]) -> None:
        self.requests: SimpleQueue[tuple[QuantumCircuit | Family, Array] | None] = SimpleQueue()
        self.answers: SimpleQueue[Array | Exception] = SimpleQueue()
        self.outcome: Future[Any] = Future()
        threading.Thread(target=self._work, args=(task,), daemon=True).start()
        self.request = self.requests.get()

    def _work(self, task: Callable[[Backend], Any]) -> None:
        try:
            self.outcome.set_result(task(self))
        except BaseException as error:
            self.outcome.set_exception(error)
        self.requests.put(None)

    def measure(self, circuit: QuantumCircuit | Family, angles: Array, shots: int | None, seed: int) -> Array:
        self.requests.put((circuit, angles))
        answer = self.answers.get()
        if isinstance(answer, Exception):
            raise answer
        return answer

    measure_family = measure

    def answer(self, answer: Array | Exception) -> None:
        self.answers.put(answer)
        self.request = self.requests.get()


def in_lockstep(backend: Any, tasks: Sequence[Callable[[Backend], Result]]) -> list[Result]:
    """Call each task with a backend of its own. None may use shots, and all single circuits must be alike."""
    lanes = [_Lane(task) for task in tasks]
    circuit = None
    while waiting := [(lane, *lane.request) for lane in lanes if lane.request]:
        calls: dict[Family | None, list[tuple[_Lane, Array]]] = {}
        for lane, asked, angles in waiting:
            if circuit is None and not isinstance(asked, Family):
                circuit = asked
            calls.setdefault(asked if isinstance(asked, Family) else None, []).append((lane, angles))
        for family, requests in calls.items():
            _share(
                partial(backend.measure_family, family) if family else partial(backend.measure, circuit),
                requests,
            )
    return [lane.outcome.result() for lane in lanes]


def _share(measure: Callable[[Array, None, int], Array], requests: list[tuple[_Lane, Array]]) -> None:
    try:
        measured = measure(np.concatenate([angles for _, angles in requests]), None, 0)
    except Exception as error:
        for lane, _ in requests:
            lane.answer(error)
        return
    for lane, angles in requests:
        lane.answer(measured[: len(angles)])
        measured = measured[len(angles) :]
