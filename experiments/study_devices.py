"""The processor time of experiments/hardware.toml on fake devices, with copies side by side and without."""

import warnings
from itertools import product
from pathlib import Path

from timing import is_quick

import qzombie
from qzombie.backends import get_backend
from qzombie.common.pool import core_count, local_pool

HARDWARE = Path(__file__).with_name("hardware.toml")
# Each with its most copies.
DEVICES = (
    ("fake_fez", None),
    ("fake_fez", 1),
    ("fake_sherbrooke", None),
    ("fake_miami", None),
    ("fake_manila", None),
)
ORDERS, SEEDS = (0.95, 0.9, 0.85, 0.8, 0.75), (0, 1)


def one(
    name: str, copies: int | None, order: float, seed: int, end: float | None = None
) -> tuple[float, int, float]:
    device = get_backend(f"ibm:{name}", ibm_copies=copies)
    with warnings.catch_warnings(action="ignore"):
        stats = qzombie.solve(HARDWARE, backend=device, order=order, seed=seed, end=end).stats
    return stats["error"], stats["jobs"], device.spent


def report(name: str, copies: int | None, runs: list[tuple[float, int, float]]) -> None:
    errors, jobs, seconds = zip(*runs, strict=True)
    print(
        f"{name}{', one copy' * bool(copies)}: error at most {max(errors):.1e}, "
        f"{min(jobs)} to {max(jobs)} jobs, {min(seconds):.0f} to {max(seconds):.0f} processor seconds",
        flush=True,
    )


def main() -> None:
    if is_quick(__doc__):
        report(*DEVICES[-1], [one(*DEVICES[-1], ORDERS[0], 0, end=0.2)])
        return
    with local_pool(core_count()) as pool:
        for device in DEVICES:
            futures = [pool.submit(one, *device, order, seed) for order, seed in product(ORDERS, SEEDS)]
            report(*device, [future.result() for future in futures])


if __name__ == "__main__":
    main()
