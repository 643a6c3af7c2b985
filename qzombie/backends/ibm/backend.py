"""The `ibm` backend. A fake device takes the same code, up to where a job would be submitted.

A measurement is one call of `run`: every circuit of a set, at every row of angles. It is cut into jobs within
IBM's limits, nearly always one. Each is named by its content, and run only if the ledger lacks its counts.
"""

import logging
import math
from collections.abc import Mapping, Sequence
from functools import cache, cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qzombie.backends.devices import fake_device
from qzombie.backends.ibm import naming, options
from qzombie.backends.ibm.bill import WAIT_AT_THE_END, Bill
from qzombie.backends.ibm.chip import Arrangement, Chip, cheap_ones_first
from qzombie.backends.ibm.copies import Packing, as_pubs, count_outcomes, tile_copies
from qzombie.backends.ibm.jobs import Jobs
from qzombie.backends.ibm.ledger import Ledger
from qzombie.backends.ibm.local import FakeChip
from qzombie.backends.ibm.modes import MODES
from qzombie.backends.ibm.prices import DEFAULT_CAP, SECONDS_PER_JOB, JobRequest, JobSize
from qzombie.backends.ibm.service import Account, with_properties
from qzombie.backends.ibm.transport import runtime
from qzombie.backends.protocol import DEFAULT_SHOTS
from qzombie.backends.sampling import FittingBackend, Loaded
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.lowering import separate_angles
from qzombie.common import values
from qzombie.common.arrays import Array, Indices
from qzombie.common.errors import InputError, located
from qzombie.parts.backends import LEAST_BUSY, is_fake

logger = logging.getLogger(__name__)

# IBM's limits: on a job's shots in all, on one circuit's where the device states none, and on a job's time.
MAX_EXECUTIONS = 10_000_000
MAX_SHOTS = 100_000
MAX_JOB_SECONDS = 3 * 3600

# One job's rows of angles, by the number of their circuit.
JobRows = dict[int, Array]


class _Program:
    """Circuits with a parameter for each angle, and all that is built from them once.

    `tiled(k, copies)` is circuit k on that many sites. `fake` runs the circuits where there is no account.
    """

    def __init__(self, arrangement: Arrangement, digest: str, fake: FakeChip | None) -> None:
        self.arrangement, self.digest, self.fake = arrangement, digest, fake
        self.tiled = cache(lambda k, copies: tile_copies(arrangement.circuits[k], arrangement.sites[:copies]))


class _Split(NamedTuple):
    """To keep within IBM's limits, each row is run `repeats` times with `shots` shots, `per_job` to a job."""

    repeats: int
    shots: int
    per_job: int


class IbmBackend(FittingBackend):
    """Every job is recorded in `folder`. A measurement made before is read from there, at no cost."""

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
        ibm_copies: int | None = None,
    ) -> None:
        if not is_fake(name) and not (confirmed and folder):
            raise InputError(
                f"ibm:{name} spends processor time, so it needs a confirmation and a folder for its jobs. "
                f'Use `qzombie run`, or get_backend("ibm:{name}", folder="jobs", confirmed=True).'
            )
        runtime()  # A missing extra is named before any other fault.
        with located("max_qpu_seconds"):
            cap = DEFAULT_CAP if max_qpu_seconds is None else values.positive(max_qpu_seconds)
        with located("ibm_copies"):
            self._copies = None if ibm_copies is None else values.whole(ibm_copies, 1, 1000)
        mode = MODES[values.choice(ibm_mode, "ibm_mode", MODES)]
        self._options = options.sampler_options(ibm_options or {})
        self._has_options = bool(ibm_options)
        self._own_limit = self._options.max_execution_time or self._options.environment.max_execution_time
        self._name = name
        self.account = None if is_fake(name) else Account()
        # An unknown name is refused now. The least busy device is chosen once the circuit's size is known.
        self._device = None if name == LEAST_BUSY else self._find_device(name)
        # The ledger is first read when a circuit comes, by when a run holds the folder's lock.
        self._ledger = Ledger(Path(folder) if folder else None)
        self.bill = Bill(self.account and self.account.service, self._ledger, cap)
        self._mode = mode(self.bill)
        self._has_warned_of_old_jobs = False

    @property
    def device_name(self) -> str:
        if self._device:
            return str(self._device.name)
        return str(self._ledger.read("device").get("name", self._name))

    @property
    def spent(self) -> float:
        """Processor seconds, after asking IBM. What it has yet to settle counts as the most it can be."""
        self.bill.settle()
        return self._ledger.spent - self._mode.unused_hold()

    def close(self, wait: bool = True) -> None:
        """End any batch or session, and give IBM a minute to settle the last jobs."""
        self._mode.close()
        if wait:
            self.bill.settle(WAIT_AT_THE_END)

    def candidates(self, qubits: int) -> list[Chip]:
        """The devices that a new run could take, in the order of preference."""
        if self._device is not None or self.account is None:
            return [self._chip_for(self._device, [], self._copies)]
        devices = cheap_ones_first(self.account.by_queue(qubits))
        return [self._chip_for(with_properties(each), [], self._copies) for each in devices]

    def choose(self, chip: Chip) -> None:
        """Run on this one of the `candidates`."""
        self._device = chip.device

    def size_jobs(self, request: JobRequest) -> JobSize:
        """The shots and block for a run. A resumed run keeps its own, whatever the device's state by then."""
        chip = self._open_chip(request.circuit_set.qubits)
        sizes = self._ledger.read("device").get("plans")
        if sizes is None:  # Release 0.1 had one default.
            return JobSize(request.shots or DEFAULT_SHOTS, request.block)
        if request.label not in sizes:
            sizes = sizes | {request.label: chip.terms(request).size}
            self._ledger.write("device", plans=sizes)
        return JobSize(*sizes[request.label])

    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        fitted = self._open_chip(circuits[0].num_qubits).fit(circuits)
        self._store_layouts()
        return fitted

    def load(self, fitted: list[QuantumCircuit], parameters: list[Any], sampled: bool) -> Loaded:
        """Mitigation comes this way. It runs one copy, since it calibrates those qubits."""
        return self._load_arrangement(self._chip.single_copy(fitted), parameters)

    def _prepare(self, circuit_set: CircuitSet, sampled: bool) -> Loaded:
        arrangement = self._open_chip(circuit_set.qubits).arrange(circuit_set)
        self._store_layouts()
        self._warn_unless_reviewed(self._concerns(arrangement.circuits))
        return self._load_arrangement(arrangement, list(circuit_set.circuits[-1].parameters))

    def _concerns(self, fitted: list[QuantumCircuit]) -> list[str]:
        return options.concerns(self._options)

    def _load_arrangement(self, arrangement: Arrangement, parameters: list[Any]) -> Loaded:
        separated = [separate_angles(each, parameters) for each in arrangement.circuits]
        digest = naming.program_digest(self.device_name, arrangement.circuits, self._options)
        plain = arrangement._replace(circuits=[each.circuit for each in separated])
        fake = None if self.account else FakeChip(self._chip, plain, self._options, self._has_options)
        return Loaded(_Program(plain, digest, fake), separated, 2 ** arrangement.circuits[0].num_clbits)

    def _find_device(self, name: str) -> Any:
        return self.account.device(name) if self.account else fake_device(name)

    def _chip_for(self, device: Any, layouts: list[list[int]], copies: int | None) -> Chip:
        return Chip(device, layouts, copies, self._options.execution.rep_delay)

    def _open_chip(self, qubits: int) -> Chip:
        """Under `least-busy`, first choose the device: that of the folder's jobs, or the first candidate."""
        if self._device is None:
            stored = self._ledger.read("device").get("name")
            self._device = self._find_device(stored) if stored else self.candidates(qubits)[0].device
        return self._chip

    @cached_property
    def _chip(self) -> Chip:
        """A resumed run keeps its qubits, and one of release 0.1 its single copy: it calibrated on them."""
        entry = self._ledger.read("device")
        instance = self.account.crn if self.account else None
        if entry.get("instance", instance) != instance and self.bill.unsettled():
            raise InputError(
                "the jobs in this folder were submitted under another IBM instance, and some are still open. "
                f"Set QISKIT_IBM_INSTANCE={entry['instance']}, or choose another folder."
            )
        if entry.get("name") != self.device_name:
            self._ledger.write("device", name=self.device_name, layout=None, other_layouts=[], plans={})
        self._ledger.write("device", instance=instance)
        entry = self._ledger.read("device")
        layouts = [each for each in (entry["layout"], *entry.get("other_layouts", ())) if each]
        is_of_first_release = "plans" not in entry
        return self._chip_for(self._device, layouts, 1 if is_of_first_release else self._copies)

    def _store_layouts(self) -> None:
        layouts = self._chip.layouts
        if layouts and layouts[0] != self._ledger.read("device")["layout"]:
            self._ledger.write("device", layout=layouts[0], other_layouts=layouts[1:])

    def _split(self, shots: int) -> _Split:
        limit = getattr(self._chip.device.configuration(), "max_shots", None) or MAX_SHOTS
        repeats = math.ceil(shots / min(limit, MAX_EXECUTIONS))
        shots_a_repeat = math.ceil(shots / repeats)
        return _Split(repeats, shots_a_repeat, MAX_EXECUTIONS // shots_a_repeat)

    def jobs_for(self, rows: int, shots: int) -> int:
        """How many jobs a measurement takes, with `rows` counted over all its circuits."""
        split = self._split(shots)
        return math.ceil(rows * split.repeats / split.per_job)

    def run(self, prepared: Loaded, angles: Array, shots: int | None, seed: int) -> Array:
        program: _Program = prepared.runner
        split = self._split(shots or DEFAULT_SHOTS)
        repeated = angles.repeat(split.repeats, axis=0)
        by_circuit = [
            angle_map(repeated) if circuit.num_parameters else repeated[:, :0]
            for circuit, angle_map in prepared.circuits
        ]
        measurement = naming.measurement_digest(program.digest, angles, seed)

        # The rows of all circuits are numbered in turn, and each job takes a range of them.
        total = len(by_circuit) * len(repeated)
        counts_by_row = []
        for first in range(0, total, split.per_job):
            count = min(split.per_job, total - first)
            key = self._job_key(measurement, seed, f"{first}-{count}x{split.shots}")
            if "counts" not in self._ledger.read(key):
                self._run_job(key, program, _rows_of(by_circuit, first, count), split.shots, [seed, first])
            counts_by_row += self._ledger.read(key)["counts"]

        by_repeat = np.reshape(counts_by_row, (len(by_circuit), len(angles), split.repeats, -1))
        counts = by_repeat.sum(axis=2).swapaxes(0, 1)
        return counts / counts.sum(axis=2, keepdims=True)

    def _job_key(self, measurement: str, seed: int, part: str) -> str:
        """The name in the ledger of that part of a measurement.

        Release 0.1 named a job by its seed alone. Such a job belongs to the first measurement that asks for
        it, which leaves its digest in the entry, under "request".
        """
        old_key = f"job-{seed:016x}-{part}"
        old_entry = self._ledger.read(old_key)
        if not old_entry or old_entry.get("request", measurement) != measurement:
            return f"job-{measurement}-{part}"
        if "request" not in old_entry:
            if not self._has_warned_of_old_jobs:
                logger.warning(
                    "Jobs of release 0.1 do not name their circuits, so they are matched by the seed."
                )
            self._has_warned_of_old_jobs = True
            self._ledger.write(old_key, request=measurement)
        return old_key

    def _run_job(self, key: str, program: _Program, rows: JobRows, shots: int, seeds: list[int]) -> None:
        """Run one job, and write its counts to the ledger. Only a fake device reads `seeds`."""
        packing = Packing.of([len(each) for each in rows.values()], shots, len(program.arrangement.sites))
        spread = [packing.spread(each) for each in rows.values()]
        estimate = SECONDS_PER_JOB + packing.executions * program.arrangement.shot_seconds
        if program.fake:
            self.bill.limit_for(estimate)  # This stops at the cap.
            counts = packing.gather(program.fake.counts(list(rows), spread, packing.shots, seeds))
            self._ledger.write(key, seconds=estimate, counts=counts.tolist())
            return

        pubs = []
        for k, angles in zip(rows, spread, strict=True):
            passes, copies, columns = angles.shape
            pubs += as_pubs(program.tiled(k, copies), angles.reshape(passes, copies * columns))
        submit = partial(self._submit, pubs, packing.shots)

        def read(result: Any) -> Indices:
            # A job from before a resumption lies as it was packed then, and one of release 0.1 on one copy.
            stored = self._ledger.read(key).get("packing")
            as_submitted = Packing(*stored) if stored else Packing(packing.rows, shots, 1, 1)
            return _read_counts(result, [program.arrangement.circuits[k] for k in rows], as_submitted)

        assert self.account
        jobs = Jobs(self.account, self.bill, self._mode, has_own_limit=bool(self._own_limit))
        counts = jobs.fetch(key, self._device, estimate, {"packing": packing}, submit, read)
        self._ledger.write(key, counts=counts.tolist())

    def _submit(self, pubs: list[Any], shots: int, runner: Any, tag: str, limit: int) -> Any:
        chosen = self._options.model_copy(deep=True)
        chosen.environment.job_tags = [*chosen.environment.job_tags, tag]
        chosen.max_execution_time = min(limit, self._own_limit or MAX_JOB_SECONDS)
        return runtime().Sampler(runner, chosen).run(pubs, shots=shots)


def _rows_of(by_circuit: list[Array], first: int, count: int) -> JobRows:
    """`count` rows from the `first`, with the rows of all circuits numbered in turn."""
    job_rows = {}
    start, stop = first, first + count  # Counted from the first row of the circuit at hand.
    for k, rows in enumerate(by_circuit):
        taken = rows[max(start, 0) : max(stop, 0)]
        if len(taken):
            job_rows[k] = taken
        start, stop = start - len(rows), stop - len(rows)
    return job_rows


def _read_counts(result: Any, circuits: list[QuantumCircuit], packing: Packing) -> Indices:
    """The counts of each row of each circuit in turn, from the result of the pubs that `as_pubs` made."""
    pub_results = iter(result)
    by_circuit = []
    for circuit, rows in zip(circuits, packing.rows, strict=True):
        passes = packing.passes(rows)
        pubs = 1 if circuit.num_parameters else passes
        bits = [next(pub_results).data.meas for _ in range(pubs)]
        by_circuit.append(count_outcomes(bits, passes, packing.copies, circuit.num_clbits))
    return packing.gather(by_circuit)
