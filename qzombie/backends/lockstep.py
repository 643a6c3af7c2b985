"""Several runs sharing each call to one exact simulator.

Nearly all the time of an Aer call on two qubits is set-up, so three rows cost hardly more than one. Exact
probabilities do not depend on what else is in the batch, so neither does any run's result.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from qzombie.backends.protocol import Backend
from qzombie.common.arrays import Array

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Result = TypeVar("Result")


class _Lane:
    """One run's thread and its backend. Threads take turns, handing over at each measurement."""

    def __init__(self, task: Callable[[Backend], Any]) -> None:
        self.requests: SimpleQueue[tuple[QuantumCircuit, Array] | None] = SimpleQueue()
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

    def measure(self, circuit: QuantumCircuit, angles: Array, shots: int | None, seed: int) -> Array:
        self.requests.put((circuit, angles))
        answer = self.answers.get()
        if isinstance(answer, Exception):
            raise answer
        return answer

    def answer(self, answer: Array | Exception) -> None:
        self.answers.put(answer)
        self.request = self.requests.get()


def in_lockstep(backend: Backend, tasks: Sequence[Callable[[Backend], Result]]) -> list[Result]:
    """Call each task with a backend of its own. All must measure the same circuit, without shots."""
    lanes = [_Lane(task) for task in tasks]
    circuit = None
    while waiting := [(lane, lane.request) for lane in lanes if lane.request]:
        circuit = waiting[0][1][0] if circuit is None else circuit
        batches = [angles for _, (_, angles) in waiting]
        try:
            measured = backend.measure(circuit, np.concatenate(batches), None, 0)
        except Exception as error:
            for lane, _ in waiting:
                lane.answer(error)
            continue
        for (lane, _), batch in zip(waiting, batches, strict=True):
            lane.answer(measured[: len(batch)])
            measured = measured[len(batch) :]
    return [lane.outcome.result() for lane in lanes]
