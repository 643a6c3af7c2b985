"""Large models: a ring of patches beside SciPy's Radau and CVODE, the cost of a step, and a map's memory."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import ring
from timing import is_quick, timed

import qzombie
from qzombie.common.arrays import Array


def against_peers(values: dict[str, float], quick: bool) -> None:
    """For each peer's tolerance, qzombie takes the loosest at which its error is no larger."""
    patches, repeats = (3, 1) if quick else (25, 9)
    scenario, peers = ring.scenario(patches, values), {"Radau": ring.scipy_radau(patches, values)}
    truth = peers["Radau"](1e-10 if quick else 1e-13)
    if find_spec("roadrunner") and not quick:
        peers["CVODE"] = ring.cvode(patches, values)
    else:
        print("CVODE is left out. For it: pip install libroadrunner")

    def ours(tol: float) -> Array:
        return qzombie.solve(scenario, method="adaptive", tol=tol).y

    def error(solve: Callable[[float], Array], tol: float) -> float:
        return float((np.abs(solve(tol) - truth).max(axis=0) / np.abs(truth).max(axis=0)).max())

    errors = {tol: error(ours, tol) for tol in 10.0 ** -np.arange(2, 12)}
    for name, peer in peers.items():
        for tol in (1e-6,) if quick else (1e-6, 1e-8, 1e-10):
            allowed = error(peer, tol)
            own_tol = next(each for each, found in errors.items() if found <= allowed)
            # In turns, so that a drift in the machine's speed weighs on both alike.
            pairs = [
                [timed(partial(*call))[0] for call in ((peer, tol), (ours, own_tol))] for _ in range(repeats)
            ]
            theirs, own = np.median(pairs, axis=0)
            print(
                f"{name} at {tol:.0e}: {1000 * theirs:.1f} ms, off by {allowed:.0e}; "
                f"adaptive at {own_tol:.0e}: {1000 * own:.1f} ms, off by {errors[own_tol]:.0e}, "
                f"{own / theirs:.2f} times as long"
            )


def cost_of_a_step(quick: bool) -> None:
    sizes = (3, 30) if quick else (25, 250)
    for method in ("adaptive", "implicit"):
        costs = []
        for patches in sizes:
            call = partial(qzombie.solve, ring.scenario(patches, ring.SPREADING), method=method, check=False)
            steps = call().stats.get("steps") or len(ring.TIMES)
            costs.append(timed(call, 1 if quick else 5)[0] / steps)
        print(
            f"{method}: a step on {sizes[1]} patches costs {costs[1] / costs[0]:.1f} times one on {sizes[0]}"
        )


def memory_of_a_map() -> None:
    """Of the whole command, with its report, in a process of its own."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "map.toml").write_text('base = "zombie-map"\n[grid]\nx = 32\ny = 32\n')
        for flags in ("--order 1", "--order 0.9", "--order 0.9 --method implicit"):
            line = [sys.executable, "-m", "qzombie", "run", str(path), *flags.split(), "--overwrite"]
            process = subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            seconds, (_, status, usage) = timed(partial(os.wait4, process.pid, 0))
            assert status == 0
            print(f"a 32 × 32 map, {flags}: {seconds:.0f} s, {usage.ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    small = is_quick(__doc__)
    for heading, rates in (("The paper's rates", ring.RATES), ("A wave", ring.SPREADING))[
        :: 2 if small else 1
    ]:
        print(heading)
        against_peers(rates, small)
    cost_of_a_step(small)
    if not small:
        memory_of_a_map()
