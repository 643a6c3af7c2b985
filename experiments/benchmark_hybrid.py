"""The hybrid solver on Aer, against its own bare Aer calls and against the native backend."""

import resource
import sys
from typing import Any
from unittest.mock import patch

from qiskit_aer import AerSimulator
from timing import is_quick, timed

import qzombie


def main() -> None:
    quick = is_quick(__doc__)
    scenario = qzombie.load("sizr").replace(order=0.9, **({"end": 0.2, "tol": 0.1} if quick else {}))
    calls: list[tuple[Any, ...]] = []
    run = AerSimulator.run

    def recording(*arguments: Any, **options: Any) -> Any:
        calls.append((arguments, options))
        return run(*arguments, **options)

    def replay() -> None:
        for arguments, options in calls:
            run(*arguments, **options).result()

    # This first run also compiles whatever is not cached.
    with patch.object(AerSimulator, "run", recording):
        qzombie.solve(scenario, backend="aer")
    aer, _ = timed(lambda: qzombie.solve(scenario, backend="aer"))
    bare, _ = timed(replay)
    native, _ = timed(lambda: qzombie.solve(scenario, backend="native"), 1 if quick else 5)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    print(f"run on Aer: {aer:.1f} s, {aer / bare:.2f} times its {len(calls):,} bare calls ({bare:.1f} s)")
    print(f"run on native: {native:.2f} s, {aer / native:.1f} times faster")
    print(f"peak memory, with the recorded calls: {megabytes:.0f} MB")


if __name__ == "__main__":
    main()
