"""`--from`: the final angles and scales of an earlier run, from its folder or its `Solution`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qzombie.common import values
from qzombie.common.errors import InputError, shown
from qzombie.common.files import read_stored
from qzombie.fractional.problem import Problem
from qzombie.hybrid.trajectory.decoding import Encoded
from qzombie.hybrid.trajectory.registers import Registers
from qzombie.models.settings import FEWEST_POINTS, MOST_POINTS
from qzombie.results.solution import Solution

_ANSATZ_SETTINGS = ("ansatz", "layers", "entanglement")


class Earlier(NamedTuple):
    """`flags` chose its ansatz, as far as that is known."""

    order: float
    points: int
    encoded: Encoded
    circuit_digest: str
    flags: str

    def require_fit(self, registers: Registers, points: int) -> None:
        if points != self.points and not (registers.is_nested and points > self.points):
            more = ", or more" * registers.is_nested
            raise InputError(
                f"its angles are for {self.points} points, and cannot hold {points}. "
                f"Leave --points out, or use --points {self.points}{more}."
            )
        ansatz = registers.at(self.points).ansatz
        if ansatz.digest != self.circuit_digest or ansatz.angle_count != len(self.encoded.angles):
            raise InputError(f"its angles are for another circuit. Give the ansatz that it had{self.flags}.")


def read_earlier(source: object, problem: Problem) -> Earlier:
    """Of several orders, the nearest to the problem's."""
    runs, solver = _runs_and_settings(source)
    read_out = [run for run in runs if isinstance(run, dict) and run.get("final_angles")]
    if not read_out:
        raise InputError(
            "it holds no final angles. Give a run of --cost trajectory that reached its readout, "
            "or finish this one with --resume."
        )
    flags = " ".join(f"--{name} {solver[name]}" for name in _ANSATZ_SETTINGS if name in solver)
    try:
        run = min(read_out, key=lambda each: abs(each["order"] - problem.operator.order))
        points = values.whole(run["points"], FEWEST_POINTS, MOST_POINTS)
        names, digest = tuple(run["scales"]), run["circuit_digest"]
        if names != problem.names:
            raise InputError(
                f"its compartments are {shown(list(names))}, and this scenario's are "
                f"{shown(list(problem.names))}. Give a run of the same model."
            )
        numbers = (
            run["final_angles"],
            *([run[key][name] for name in names] for key in ("scales", "offsets")),
        )
        encoded = Encoded(*(np.array([values.number(each) for each in row]) for row in numbers))
        if encoded.scales.min() <= 0 or math.log2(points) % 1:
            raise ValueError
    except (KeyError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("its angles or scales are damaged. Run it again, or give another.") from None
    return Earlier(run["order"], points, encoded, digest, f": {flags}" if flags else "")


def _runs_and_settings(source: object) -> tuple[Sequence[Any], Mapping[str, Any]]:
    if isinstance(source, Solution):
        return [source.stats], {}
    if not isinstance(source, str):
        raise InputError("that is neither a run's folder nor a Solution. Give one of those.")
    manifest = Path(source) / "run.json"
    if not manifest.is_file():
        raise InputError("there is no run.json in it. Give the --out of an earlier run.")
    stored = read_stored(manifest)
    runs, scenario = stored.get("runs"), stored.get("scenario")
    solver = scenario.get("solver") if isinstance(scenario, dict) else None
    return runs if isinstance(runs, list) else [], solver if isinstance(solver, dict) else {}
