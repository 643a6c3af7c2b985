"""The overlaps cost against qubits, shots and noise: its circuits, its rounds and its failures."""

import numpy as np
from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, Plot, title
from qzombie.runs.rehearsal import DepolarizedBackend

# 64 steps of the mesh, so that the widest block is filled.
SHARED = {"scenario": "sizr", "order": 0.9, "end": 3.2, "tol": 1e-5, "cost": "overlaps", "backend": "native"}
TREE = {"ansatz": "tree", "first_angles": "uniform"}


def curves(quick: bool) -> dict[tuple[str, str], dict[float, list[dict]]]:
    """For each axis and curve, the cases at each point. Those that take minutes have one seed."""

    def seeded(flags: dict, seeds: int = 5) -> list[dict]:
        return [SHARED | flags | {"seed": seed} for seed in range(1 if quick else seeds)]

    found = {}
    for label, flags, most in (
        ("exact, BFGS", {"optimizer": "bfgs"}, 8),
        ("4096 shots, Rotosolve", {"optimizer": "rotosolve", "shots": 4096}, 7),
        ("256 shots, Rotosolve", {"optimizer": "rotosolve", "shots": 256}, 6),
    ):
        found["qubits", label] = {
            qubits: seeded(TREE | flags | {"block": 2 ** (qubits - 2)}, 3 if qubits < 6 else 1)
            for qubits in range(2, most + 1)
        }
    for optimizer in ("rotosolve", "cobyla", "spsa"):
        flags = {"optimizer": optimizer}
        found["shots", optimizer] = {n: seeded(flags | {"shots": n}) for n in (4, 16, 64, 256, 1024, 4096)}
        found["depolarization", optimizer] = {
            share: seeded(flags | {"shots": 1024, "backend": DepolarizedBackend(share)})
            for share in (0, 0.2, 0.4, 0.6, 0.8, 0.9)
        }
    return {key: dict(list(points.items())[:1]) if quick else points for key, points in found.items()}


def summary(runs: list[dict]) -> tuple[float, float, float, float]:
    """Circuits, rounds, the share that failed, and blocks halved. Counts are medians of converged runs."""
    done = converged(runs)
    circuits, rounds, halved = (
        np.median([run[key] for run in done]) if done else np.nan
        for key in ("circuit_evaluations", "rounds", "halved_blocks")
    )
    return circuits, rounds, 1 - len(done) / len(runs), halved


def main() -> None:
    quick = is_quick(__doc__)
    planned = curves(quick)
    cases = [case for points in planned.values() for seeds in points.values() for case in seeds]
    runs = iter(outcomes(cases, quick))
    figure = Plot(figsize=(10, 7), layout="constrained")
    columns = dict(
        zip(("qubits", "shots", "depolarization"), figure.subplots(3, 3, sharex="col").T, strict=True)
    )
    for (axis, label), points in planned.items():
        rows = np.array([summary([next(runs) for _ in seeds]) for seeds in points.values()])
        for x, (circuits, rounds, failed, halved) in zip(points, rows, strict=True):
            used = f"{circuits:,.0f} circuits, {rounds:.0f} rounds, {halved:.0f} halved"
            print(f"{axis} {x}, {label}: {used}; {failed:.0%} failed")
        setbacks, name = (
            (rows[:, 3], "blocks halved") if axis == "qubits" else (rows[:, 2], "share of runs failed")
        )
        number = len(columns[axis][0].lines)
        style = {"color": PALETTE[number], "marker": "os^"[number], "mfc": "none", "label": label}
        for plot, values, quantity in zip(
            columns[axis], (rows[:, 0], rows[:, 1], setbacks), ("circuits", "rounds", name), strict=True
        ):
            plot.plot(list(points), values, **style)
            plot.set(ylabel=quantity, yscale="linear" if values is setbacks else "log")
    for axis, (top, _, bottom) in columns.items():
        title(top, f"Against {axis}")
        top.legend(frameon=False, fontsize=8)
        bottom.set(xlabel=axis, xscale="log" if axis == "shots" else "linear")
    save(figure, "scaling.png")


if __name__ == "__main__":
    main()
