"""One circuit for a whole slow outbreak: its error against shots, noise and ansatz, and its controls."""

from typing import Any

import numpy as np
from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, legend_below, panels, title
from qzombie.runs.rehearsal import DepolarizedBackend

SHARED = {"scenario": "sizr-mild", "cost": "trajectory", "backend": "native", "points": 8, "shots": 4096}
CONTROLS = {"product": {"ansatz": "product"}, "frozen": {"optimizer": "frozen"}, "dice": {"backend": "dice"}}
SHOTS = (16, 64, 256, 1024, 4096, 16384, 65536)
DEPOLARIZATION = (0, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9)
ANSATZES = {
    "product": {"ansatz": "product"},
    "chain, 1 layer": {"layers": 1},
    "real, 4 layers": {"ansatz": "real", "layers": 4},
    "real, 6 layers": {"ansatz": "real", "layers": 6},
    "chain": {},
    "tree": {"ansatz": "tree"},
    "real": {"ansatz": "real"},
    "layered": {"ansatz": "layered"},
}


def measure(label: str, flags: dict[str, Any], quick: bool) -> list[dict[str, Any]]:
    """Twenty seeds, or one where nothing is random."""
    case = SHARED | flags
    runs = outcomes(
        [case | {"seed": seed} for seed in range(20 if case["shots"] and not quick else 1)], quick
    )
    errors = [run["solver_error"] for run in runs]
    rounds = np.median([run["rounds"] for run in runs])
    print(
        f"{label:>34}: error {np.median(errors):.1e} ({min(errors):.1e} to {max(errors):.1e}), "
        f"{len(converged(runs))} of {len(runs)} converged, {runs[0]['angles']} angles, {rounds:.0f} rounds"
    )
    return runs


def draw(panel: Any, places: Any, groups: list[list[dict[str, Any]]], **style: Any) -> Any:
    """Medians, with bars that span the seeds."""
    errors = np.array([[run["solver_error"] for run in runs] for runs in groups])
    least, median, most = np.quantile(errors, (0, 0.5, 1), axis=1)
    return panel.errorbar(places, median, (median - least, most - median), markersize=4, linewidth=1, **style)


def main() -> None:
    quick = is_quick(__doc__)
    step = 6 if quick else 1
    shots, shares, names = SHOTS[::step], DEPOLARIZATION[::step], list(ANSATZES)[::step]
    figure, (by_shots, by_noise, by_ansatz, by_control) = panels(4, size=(4.4, 3.3))

    handles = []
    lines = {"chain": {}, "product (control)": CONTROLS["product"]}
    for (name, flags), colour in zip(lines.items(), PALETTE, strict=False):
        groups = [measure(f"{name}, {each} shots", flags | {"shots": each}, quick) for each in shots]
        handles.append(draw(by_shots, shots, groups, fmt="o-", color=colour, label=name))
        groups = [
            measure(f"{name}, {each:.0%} depolarized", flags | {"backend": DepolarizedBackend(each)}, quick)
            for each in shares
        ]
        draw(by_noise, shares, groups, fmt="o-", color=colour)

    for count, label, colour in ((4096, "4096 shots", PALETTE[2]), (None, "exact probabilities", PALETTE[3])):
        groups = [measure(f"{name}, {label}", ANSATZES[name] | {"shots": count}, quick) for name in names]
        handles.append(draw(by_ansatz, range(len(names)), groups, fmt="s", color=colour, label=label))
    labels = [f"{name} ({runs[0]['angles']})" for name, runs in zip(names, groups, strict=True)]
    by_ansatz.set_xticks(range(len(names)), labels, rotation=40, ha="right")

    working = measure("working", {}, quick)
    draw(by_control, [0], [working], fmt="s", color=PALETTE[2])
    hundredfold = 2 if quick else 100 * max(run["rounds"] for run in working)
    for shift, rounds, colour in ((-0.1, None, PALETTE[2]), (0.1, hundredfold, PALETTE[4])):
        groups = [
            measure(f"{name}, --max-rounds {rounds}", flags | {"max_rounds": rounds}, quick)
            for name, flags in CONTROLS.items()
        ]
        last = draw(
            by_control,
            1 + shift + np.arange(3),
            groups,
            fmt="s",
            color=colour,
            label="100 times the rounds or more",
        )
    by_control.set_xticks(range(4), ["working", *CONTROLS])

    by_shots.set(xscale="log", xlabel="shots a circuit")
    by_noise.set(xlabel="share of uniform outcomes, at 4096 shots")
    texts = ("Shots", "Depolarizing noise", "Ansatz, with its angles", "Controls")
    for panel, text in zip((by_shots, by_noise, by_ansatz, by_control), texts, strict=True):
        title(panel, text)
        panel.set(yscale="log", ylabel="solver error")
    legend_below(figure, [*handles, last], 5)
    save(figure, "trajectory_noise.png")


if __name__ == "__main__":
    main()
