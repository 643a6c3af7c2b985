"""Running one job exactly once, whatever crashes or times out in between."""

import logging
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from qzombie.backends.ibm import service as ibm
from qzombie.backends.ibm.ledger import Ledger
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError, SolverError

logger = logging.getLogger(__name__)

POLL_SECONDS = 60.0
MAX_POLLS = 24 * 60

# (tag, seconds it may use) -> job
Submit = Callable[[str, float], Any]


class Jobs:
    """`service` is None in Runtime's local mode, where a job ends with its process and costs nothing."""

    def __init__(self, service: Any, ledger: Ledger, cap: float) -> None:
        self.service, self.ledger, self.cap = service, ledger, cap

    def counts(self, key: str, estimate: float, outcomes: int, submit: Submit) -> Array:
        """The counts of the job called `key`: from the ledger, from IBM, or else from a new job."""
        if "counts" not in self.ledger.read(key):
            job = self._earlier(key) or self._submit(key, estimate, submit)
            by_circuit = [pub.data.meas.reshape(pub.data.size) for pub in self._wait(key, job)]
            rows = [bits.get_int_counts(row) for bits in by_circuit for row in range(bits.shape[0])]
            counts = [[row.get(outcome, 0) for outcome in range(outcomes)] for row in rows]
            self.ledger.write(key, counts=counts, seconds=_charged(job) or estimate)
        return np.array(self.ledger.read(key)["counts"], dtype=float)

    def _earlier(self, key: str) -> Any:
        entry = self.ledger.read(key)
        if not (self.service and entry.get("tag")):
            return None
        if not entry.get("id"):
            return self._by_tag(key)
        try:
            return ibm.retrying(lambda: self.service.job(entry["id"]))
        except ibm.runtime().RuntimeJobNotFound:
            raise self._lost(key, None, "is no longer known to IBM") from None
        except Exception as error:
            raise ibm.explained(f"fetch job {entry['id']}", error) from None

    def _by_tag(self, key: str) -> Any:
        """The job of a submission whose answer never arrived, if IBM has it."""
        tag = self.ledger.read(key)["tag"]
        # IBM's listing can lag behind a submission.
        for pause in ibm.PAUSES[:3]:
            time.sleep(pause)
            try:
                found = ibm.retrying(lambda: self.service.jobs(job_tags=[tag]))
            except Exception as error:
                raise ibm.explained("learn whether the last job was submitted", error) from None
            if found:
                self.ledger.write(key, id=found[-1].job_id())
                return found[-1]
        return None

    def _submit(self, key: str, estimate: float, submit: Submit) -> Any:
        spent = self.ledger.spent - self.ledger.read(key).get("seconds", 0.0)
        if spent + estimate > self.cap:
            raise SolverError(
                f"stopped at the spending cap: {spent:.0f} s of processor time are used, and the next job's "
                f"{estimate:.0f} s would pass --max-qpu-seconds {self.cap:g}. Nothing is lost: raise the cap "
                "and run again with --resume."
            )
        self._check_quota(estimate)
        # The tag is on disk before the request leaves, so the job can be found even if its id never arrives.
        self.ledger.write(key, tag=(tag := f"qzombie-{uuid.uuid4().hex}"), id=None, seconds=estimate)
        for tries_left in reversed(range(len(ibm.PAUSES))):
            try:
                job = submit(tag, self.cap - spent)
                break
            except InputError:
                raise
            except Exception as error:
                passing = self.service and ibm.is_network_fault(error)
                if passing and (job := self._by_tag(key)):
                    break
                if not (passing and tries_left):
                    raise ibm.explained("submit a job", error) from None
        self.ledger.write(key, id=job.job_id())
        self._cancel_twins(tag, job)
        return job

    def _cancel_twins(self, tag: str, job: Any) -> None:
        """Runtime's HTTP layer repeats a request after a server error, which can leave a second job."""
        with suppress(Exception):  # Only a precaution: the run does not depend on it.
            for other in self.service.jobs(job_tags=[tag]) if self.service else ():
                if other.job_id() != job.job_id():
                    other.cancel()

    def _check_quota(self, needed: float) -> None:
        """With no quota left, IBM only warns, and a job waits for the next period."""
        try:
            usage = ibm.retrying(self.service.usage) if self.service else {}
        except Exception as error:
            raise ibm.explained("read the account's quota", error) from None
        left = usage.get("usage_remaining_seconds", needed)
        if usage.get("usage_limit_reached") or left < needed:
            raise SolverError(
                "the IBM instance's quota of processor time is exhausted. Nothing is lost: "
                "run again with --resume once it is renewed."
            )

    def _wait(self, key: str, job: Any) -> Any:
        runtime = ibm.runtime()
        for poll in range(MAX_POLLS):
            try:
                return ibm.retrying(
                    lambda: job.result(timeout=POLL_SECONDS) if self.service else job.result()
                )
            except runtime.RuntimeJobTimeoutError:
                if poll % 10 == 0:
                    logger.warning(
                        "Job %s is waiting at IBM. Ctrl-C is safe: --resume fetches it.", job.job_id()
                    )
                self._check_quota(0.0)
            except runtime.RuntimeInvalidStateError:
                raise self._lost(key, job, "was cancelled") from None
            except (runtime.RuntimeJobFailureError, runtime.RuntimeJobMaxTimeoutError) as error:
                raise self._lost(key, job, f"failed ({ibm.scrubbed(error)})") from None
            except Exception as error:
                raise ibm.explained(f"fetch the result of job {job.job_id()}", error) from None
        raise SolverError(f"job {job.job_id()} is still waiting at IBM. Run again with --resume to fetch it.")

    def _lost(self, key: str, job: Any, fate: str) -> SolverError:
        """Book a job that will give no result, so that a resumed run replaces it."""
        entry = self.ledger.read(key)
        wasted = entry.get("wasted", 0.0) + (_charged(job) or entry["seconds"])
        lost = [*entry.get("lost", []), entry["id"]]
        self.ledger.write(key, tag=None, id=None, seconds=0.0, wasted=wasted, lost=lost)
        return SolverError(
            f"IBM job {entry['id']} {fate}. Earlier results are kept: run again with --resume to replace it."
        )


def _charged(job: Any) -> float:
    try:
        return float(job.usage())
    except Exception:  # The estimate then stands.
        return 0.0
