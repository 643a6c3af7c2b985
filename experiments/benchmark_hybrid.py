"""The hybrid solver on Aer: the main job against the default one, and against its own bare Aer calls."""

import tempfile
from functools import partial
from typing import Any
from unittest.mock import patch

from qiskit_aer import AerSimulator
from timing import is_quick, python, timed

import qzombie
from qzombie.backends import get_backend
from qzombie.backends.lockstep import in_lockstep


def whole_job(cost: str, flags: dict[str, float]) -> float:
    """The seconds of `qzombie run sizr` on two workers, with its imports, references and report."""
    words = [f"--{name}={value}" for name, value in flags.items()]
    with tempfile.TemporaryDirectory() as out:
        command = ("-m", "qzombie", "run", "sizr", f"--cost={cost}", "--workers=2", f"--out={out}", *words)
        return timed(lambda: python(*command))[0]


def bare_calls(scenario: qzombie.Scenario) -> tuple[float, int]:
    """The seconds and the number of one worker's Aer calls, replayed with nothing between them."""
    calls: list[tuple[Any, ...]] = []
    run = AerSimulator.run

    def recording(*arguments: Any, **options: Any) -> Any:
        calls.append((arguments, options))
        return run(*arguments, **options)

    def solve(order: float, backend: Any) -> None:
        qzombie.solve(scenario, order=order, backend=backend)

    def replay() -> None:
        for arguments, options in calls:
            run(*arguments, **options).result()

    with patch.object(AerSimulator, "run", recording):
        in_lockstep(get_backend("aer"), [partial(solve, order) for order in scenario.orders[::2]])
    return timed(replay)[0], len(calls)


def main() -> None:
    quick = is_quick(__doc__)
    flags = {"end": 0.2, "tol": 0.5, "order": 1} if quick else {}
    scenario = qzombie.load("sizr").replace(cost="overlaps", **flags)
    # First, since it also compiles whatever is not cached.
    bare, calls = bare_calls(scenario)
    default, main_job = whole_job("amplitudes", flags), whole_job("overlaps", flags)
    print(f"qzombie run sizr: {default:.1f} s")
    print(f"with --cost overlaps: {main_job:.1f} s, {main_job / default:.2f} times as long")
    print(f"that is {main_job / bare:.2f} times a worker's {calls:,} bare Aer calls ({bare:.1f} s)")


if __name__ == "__main__":
    main()
