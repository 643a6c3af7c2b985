"""What a run has used, and the cap on it.

IBM ends a job at the limit that it was submitted with. Until IBM has settled its use, a job counts as that
limit, and the limits never add up to more than the cap. So neither can the bill.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from qzombie.backends.ibm import transport
from qzombie.backends.ibm.ledger import Ledger
from qzombie.common.errors import SolverError

# A job's limit is this many times its expected use: before any job's use is known, and after.
_BLIND_MARGIN, _MARGIN = 10, 3
# The longest wait for IBM's figures: when they hold up the next job, and at the end of a run.
_WAIT_FOR_ROOM, WAIT_AT_THE_END = 120.0, 60.0
# A submission that IBM does not list after this long is taken never to have arrived.
_LONGEST_LISTING_LAG = 600.0
_MAX_FAULTS = 3


class Bill:
    """Without a `service`, on a fake device, estimates stand for the use."""

    def __init__(self, service: Any, ledger: Ledger, cap: float) -> None:
        self.service, self.ledger, self.cap = service, ledger, cap
        # The entry of the session that this process has open.
        self.in_use: str | None = None
        self._job = cache(lambda name: service.job(name))

    def expected(self, estimate: float) -> float:
        """By how far the settled jobs were above their estimates, at the worst."""
        return estimate * max([1.0, *self._ratios()])

    def limit_for(self, estimate: float) -> int:
        """The seconds that the next job may use. Raises SolverError if there is no room for it."""
        if self.service is None:
            self.require_room(self.cap - self.ledger.spent, estimate)
            return math.ceil(estimate)

        def wanted() -> int:
            return math.ceil((_MARGIN if self._ratios() else _BLIND_MARGIN) * self.expected(estimate))

        self.settle(_WAIT_FOR_ROOM, until=lambda: self.room() >= wanted() or not self.unsettled())
        self.require_room(self.room(), self.expected(estimate))
        return min(self.room(), wanted())

    def room(self) -> int:
        return math.floor(self.cap - self.ledger.spent + 1e-9)

    def require_room(self, room: float, needed: float) -> None:
        if room >= needed:
            return
        held = self.held()
        pending = f", with {held:.0f} s held for use that IBM has not settled," if held else ","
        raise SolverError(
            f"stopped at the spending cap: {self.cap - room:.0f} s of processor time are used{pending} and "
            f"the next job's {needed:.0f} s would pass --max-qpu-seconds {self.cap:g}. Nothing is lost: "
            "raise the cap and run again with --resume."
        )

    def unsettled(self) -> dict[str, dict[str, Any]]:
        return self.ledger.unsettled() if self.service else {}

    def held(self) -> float:
        return sum(entry["seconds"] for entry in self.unsettled().values())

    def wait_for_use(self) -> None:
        """For a minute at most, until IBM has settled what is held."""
        self.settle(60.0, until=lambda: not self.unsettled())

    def settle(self, patience: float = 0.0, until: Callable[[], bool] | None = None) -> None:
        """Ask IBM about all that is open, and again for up to `patience` seconds. Faults only delay it."""
        deadline, seconds = transport.now() + patience, 1.0
        while True:
            self._ask_about_all()
            if (until() if until else not self._open()) or transport.now() + seconds > deadline:
                return
            transport.pause(seconds)
            seconds = min(2 * seconds, 20.0)

    def set_aside(self, key: str) -> None:
        """Free `key` for a new job. Its last one stays on the bill, and is cancelled if it has yet to run."""
        entry = self.ledger.read(key)
        kept = {name: entry[name] for name in entry.keys() - {"wasted", "lost", "request", "packing"}}
        self.ledger.write(f"stray-{entry['tag']}", **kept)
        self.ledger.write(key, tag=None, id=None, seconds=0.0, estimate=None)

    def _ratios(self) -> list[float]:
        known = (
            each for each in self.ledger.entries.values() if each.get("settled") and each.get("estimate")
        )
        return [each["seconds"] / each["estimate"] for each in known if each["seconds"]]

    def _open(self) -> list[str]:
        return self.ledger.open_keys() if self.service else []

    def _ask_about_all(self) -> None:
        """The newest first. After a few faults IBM is taken to be out of reach for now."""
        faults = 0
        for key in sorted(self._open(), key=lambda key: -(self.ledger.read(key).get("submitted") or 0)):
            try:
                self._ask_about(key)
            except Exception as error:
                if isinstance(error, OSError) and not transport.is_network_fault(error):
                    raise  # The ledger cannot be written.
                if (faults := faults + transport.is_network_fault(error)) == _MAX_FAULTS:
                    return

    def _ask_about(self, key: str) -> None:
        if key.startswith("session-"):
            self._ask_about_session(key)
            return
        if not self.ledger.read(key).get("listed"):
            self._look_for(key)
        entry = self.ledger.read(key)
        if not entry.get("id") or entry.get("settled"):
            return
        try:
            job = self._job(entry["id"])
            usage = job.metrics().get("usage") or {}
        except Exception as error:
            is_gone = (
                isinstance(error, transport.runtime().RuntimeJobNotFound)
                or transport.refusal_code(error) == 404
            )
            if not (is_gone and self._is_old(entry)):
                raise
            # Nothing more can be learnt, so the cautious figure stands.
            self.ledger.write(key, settled=True, estimate=None)
            return
        if key.startswith("stray-") and usage.get("status", "pending") == "pending":
            with suppress(Exception):  # It may have just ended.
                if not job.in_final_state():
                    job.cancel()
                    usage = job.metrics().get("usage") or {}
        if usage.get("status", "pending") != "pending":
            used = float(usage.get("qpu_charge_time_seconds") or 0)
            self.ledger.write(key, settled=True, seconds=0.0 if entry.get("in_session") else used)

    def _look_for(self, key: str) -> None:
        """IBM's listing lags. Once it shows a job, it shows any twin, which a proxy's retry can make."""
        entry = self.ledger.read(key)
        listed = [job.job_id() for job in self.service.jobs(job_tags=[entry["tag"]])]
        own = entry.get("id") or (listed[-1] if listed else None)
        for number, twin in enumerate(sorted(set(listed) - {own})):
            if not any(each.get("id") == twin for each in self.ledger.entries.values()):
                marks = {name: entry.get(name) for name in ("tag", "submitted", "in_session")}
                name = f"stray-{entry['tag']}{len(listed)}x{number}"
                self.ledger.write(
                    name, **marks, id=twin, listed=True, seconds=entry.get("limit", entry["seconds"])
                )
                self._ask_about(name)
        if own in listed:
            self.ledger.write(key, id=own, listed=True)
        elif self._is_old(entry):
            self.ledger.write(key, listed=True, **{} if own else {"settled": True, "seconds": 0.0})

    def _ask_about_session(self, key: str) -> None:
        entry = self.ledger.read(key)
        if key == self.in_use:
            return
        session = transport.runtime().Session.from_id(entry["id"], self.service)
        details = session.details()
        if details["state"] != "closed":
            session.close()
            details = session.details()
        if details["state"] == "closed" and (details["usage_time"] is not None or not details["started_at"]):
            self.ledger.write(key, settled=True, listed=True, seconds=float(details["usage_time"] or 0))

    def _is_old(self, entry: dict[str, Any]) -> bool:
        return transport.now() - (entry.get("submitted") or 0) > _LONGEST_LISTING_LAG
