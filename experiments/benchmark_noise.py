"""Simulated noise: the compiled density matrix against Aer's, on a whole run and on batches of circuits."""

from functools import partial

import numpy as np
from timing import is_quick, timed

import qzombie
from qzombie.backends import get_backend
from qzombie.circuits import layered_ansatz

RUN = {"order": 0.9, "end": 5, "cost": "overlaps", "optimizer": "rotosolve", "shots": 4096, "check": False}
ROWS = 64


def main() -> None:
    quick = is_quick(__doc__)
    device = "fake_manila" if quick else "fake_fez"
    ours, aers = (f"{kind}:{device}" for kind in ("native", "aer"))
    for qubits in (2,) if quick else (2, 5, 8):
        circuit = layered_ansatz(qubits, 3)
        angles = np.random.default_rng(0).uniform(-np.pi, np.pi, (ROWS, circuit.num_parameters))
        seconds = []
        for name in (ours, aers):
            batch = partial(get_backend(name).measure, circuit, angles, 4096, 0)
            batch()  # Transpiles, and compiles whatever is not cached.
            seconds.append(timed(batch, 3)[0])
        each, ratio = 1e6 * seconds[0] / ROWS, seconds[1] / seconds[0]
        print(f"{ROWS} circuits on {qubits} qubits: {each:,.0f} µs each, {ratio:.1f} times as fast as Aer")

    # Each time includes loading the device, transpiling and building the errors.
    solve = partial(qzombie.solve, "sizr", **RUN | ({"order": 1, "end": 0.2, "tol": 0.5} if quick else {}))
    solve(backend="native")
    (fast, solution), (slow, on_aer) = (timed(partial(solve, backend=name)) for name in (ours, aers))
    counts = " and ".join(f"{each.stats['circuit_evaluations']:,}" for each in (solution, on_aer))
    print(f"A run on {ours}: {fast:.1f} s, {slow / fast:.0f} times as fast as on Aer ({counts} circuits)")


if __name__ == "__main__":
    main()
