"""The `ibm` backend. A fake device takes the same code through Runtime's local mode."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qzombie.backends.devices import fake_device, fit_to_device, initial_layout
from qzombie.backends.ibm import service as ibm
from qzombie.backends.ibm.jobs import Jobs
from qzombie.backends.ibm.ledger import DEFAULT_CAP, Ledger, qpu_seconds
from qzombie.backends.protocol import DEFAULT_SHOTS
from qzombie.backends.sampling import Loaded, Pub, SamplingBackend
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, located, shown
from qzombie.parts.backends import is_fake

MAX_EXECUTIONS = 10_000_000
MAX_SHOTS = 100_000
MAX_JOB_SECONDS = 3 * 3600


class IbmBackend(SamplingBackend):
    """Every job is recorded in `folder`. A request that it has seen is answered from there, at no cost."""

    default_shots = DEFAULT_SHOTS

    def __init__(
        self,
        name: str,
        *,
        folder: str | PathLike[str] | None = None,
        confirmed: bool = False,
        max_qpu_seconds: float | None = None,
        ibm_mode: str = "job",
        ibm_options: Mapping[str, Any] | None = None,
    ) -> None:
        if not is_fake(name) and not (confirmed and folder):
            raise InputError(
                f"ibm:{name} spends processor time, so it needs a confirmation and a folder for its jobs. "
                f'Use `qzombie run`, or get_backend("ibm:{name}", folder="jobs", confirmed=True).'
            )
        ibm.runtime()
        with located("ibm_options"):
            self._options = _sampler_options(ibm_options or {})
        self._name, self._mode_name = name, ibm_mode
        self._service = None if is_fake(name) else ibm.open_service()
        # An unknown name is refused now. The least busy device is chosen once the circuit's size is known.
        self._device: Any = None if name == "least-busy" else self._find(name, 1)
        self._jobs = Jobs(
            self._service, Ledger(Path(folder) if folder else None), max_qpu_seconds or DEFAULT_CAP
        )
        self._runner: Any = None
        self._mode: Any = None
        self._session: tuple[str, float, float] | None = None

    @property
    def device_name(self) -> str:
        return str(self._jobs.ledger.read("device").get("name", self._name))

    @property
    def spent(self) -> float:
        return self._jobs.ledger.spent

    def _find(self, name: str, qubits: int) -> Any:
        return ibm.find_device(self._service, name, qubits) if self._service else fake_device(name)

    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        qubits, ledger = circuits[0].num_qubits, self._jobs.ledger
        self._device = self._device or self._find(self.device_name, qubits)
        # A resumed run keeps its device and qubits: its calibration was measured on them.
        chosen = ledger.read("device")
        layouts = [each for each in (chosen.get("layout"), *chosen.get("other_layouts", ())) if each]
        layout = next((each for each in layouts if len(each) == qubits), None)
        if layout is None:
            layout = initial_layout(fit_to_device(circuits[-1], self._device))
            ledger.write("device", name=self._device.name, layout=layout, other_layouts=layouts)
        return [fit_to_device(circuit, self._device, layout) for circuit in circuits]

    def _ready(self, fitted: list[QuantumCircuit], sampled: bool) -> tuple[Any, list[QuantumCircuit]]:
        if self._service:
            return self._device, fitted
        from qzombie.backends.ibm.local import local_simulator

        return local_simulator(self._device, fitted, self._options.dynamical_decoupling.enable), fitted

    def _split(self, shots: int) -> tuple[int, int, int]:
        """Copies of each row, shots a copy and copies a job, within a job's limits."""
        limit = getattr(self._device.configuration(), "max_shots", None) or MAX_SHOTS
        copies = math.ceil(shots / min(limit, MAX_EXECUTIONS))
        each = math.ceil(shots / copies)
        return copies, each, MAX_EXECUTIONS // each

    def jobs_for(self, rows: int, shots: int) -> int:
        copies, _, per_job = self._split(shots)
        return math.ceil(rows * copies / per_job)

    def _sample(self, loaded: Loaded, pubs: list[Pub], shots: int | None, seed: int) -> Array:
        if loaded.runner is not self._runner and not self._service:
            self._mode = None  # In local mode it belongs to one simulator.
        self._runner = loaded.runner
        copies, each, per_job = self._split(shots or DEFAULT_SHOTS)
        pubs = [(circuit, rows.repeat(copies, axis=0)) for circuit, rows in pubs]
        outcomes, total = loaded.outcomes, sum(len(rows) for _, rows in pubs)
        parts = []
        for first in range(0, total, per_job):
            count = min(per_job, total - first)
            # A run's seeds never repeat, and a resumed run draws the same ones, so they name its jobs.
            key = f"job-{seed:016x}-{first}-{count}x{each}"
            local_seed = int(np.random.default_rng([seed, first]).integers(2**31))
            submit = partial(self._submit, _rows_of(pubs, first, count), each, local_seed)
            parts.append(self._jobs.counts(key, qpu_seconds(1, count * each), outcomes, submit))
            self._book_session()
        counts = np.concatenate(parts).reshape(-1, copies, outcomes).sum(axis=1)
        return counts / counts.sum(axis=1, keepdims=True)

    def _submit(self, pubs: list[Pub], shots: int, seed: int, tag: str, allowed: float) -> Any:
        options = self._options.model_copy(deep=True)
        options.environment.job_tags = [*options.environment.job_tags, tag]
        # IBM itself then ends a job that would overrun the cap.
        options.max_execution_time = max(1, int(min(allowed, options.max_execution_time or MAX_JOB_SECONDS)))
        if not self._service:
            options.simulator.seed_simulator = seed
        if self._mode is None and self._mode_name == "batch":
            self._mode = ibm.runtime().Batch(self._runner)
        if self._mode is None and self._mode_name == "session":
            self._mode = ibm.runtime().Session(self._runner, max_time=max(1, int(allowed)))
            self._session = (f"session-{tag}", time.monotonic(), self._jobs.cap - allowed)
        return ibm.runtime().Sampler(self._mode or self._runner, options).run(pubs, shots=shots)

    def _book_session(self) -> None:
        """A session is charged for the time between its jobs too."""
        if self._session and self._service:
            key, opened, spent_before = self._session
            in_jobs = self.spent - spent_before - self._jobs.ledger.read(key).get("seconds", 0.0)
            self._jobs.ledger.write(key, seconds=max(0.0, time.monotonic() - opened - in_jobs))

    def close(self) -> None:
        """End a batch or session, if one is open."""
        if self._mode is not None:
            with suppress(Exception):  # IBM closes it by itself after a minute's silence.
                self._mode.close()
        self._mode = self._session = None


def _rows_of(pubs: list[Pub], first: int, count: int) -> list[Pub]:
    """`count` rows from the `first`, with the rows of all circuits numbered in turn."""
    part = []
    for circuit, rows in pubs:
        if len(taken := rows[max(first, 0) : max(first + count, 0)]):
            part.append((circuit, taken))
        first -= len(rows)
    return part


def _sampler_options(given: Mapping[str, Any]) -> Any:
    """Runtime's options, from nested tables or dotted keys."""
    nested: dict[str, Any] = {}
    try:
        for key, value in given.items():
            *path, last = key.split(".")
            table = nested
            for name in path:
                table = table.setdefault(name, {})
            table[last] = value
        return ibm.runtime().options_models.SamplerOptions(**nested)
    except (ValueError, TypeError, AttributeError) as error:
        faults = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in getattr(error, "errors", list)()]
        raise InputError(
            f"Runtime refuses {shown(dict(given))} ({'; '.join(faults) or error}). See its SamplerOptions."
        ) from None
