"""Each cost beside its controls and its classical baseline, with the usual limits on rounds and without."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from cases import converged, outcomes, save
from timing import is_quick

from qzombie.results.plotting import PALETTE, legend_below, panels, title

START = {"scenario": "sizr", "order": 0.9, "end": 1, "tol": 1e-5}
CYCLE = {"scenario": str(Path(__file__).with_name("fast-cycle.toml")), "end": 0.5, "tol": 1e-5}
SETTINGS = {
    "overlaps, sizr": START | {"cost": "overlaps", "shots": 4096},
    "overlaps, fast-cycle": CYCLE | {"cost": "overlaps", "shots": 4096},
    # With so few shots, their noise alone scatters the candidates.
    "amplitudes, sizr, 16 shots": START | {"cost": "amplitudes", "shots": 16, "ansatz": "tree"},
    "trajectory, sizr-mild": {"scenario": "sizr-mild", "cost": "trajectory", "shots": 4096},
}
PARTS = {
    "working": {},
    "product": {"ansatz": "product"},
    "random": {"optimizer": "random"},
    "frozen": {"optimizer": "frozen"},
    "dice": {"backend": "dice"},
}
LIMITS = ("usual limits", "limits lifted")
# The --max-rounds that lifts them: several times what a working run's longest step or stage takes, or more.
LIFTED = {"overlaps": 1000, "amplitudes": 100, "trajectory": 100}
# A round of guessing at a whole trajectory takes thousands of evaluations.
LEFT_OUT = ("trajectory, sizr-mild", "random")

Runs = list[dict[str, Any]]


def max_rounds(setting: str, limit: str) -> int | None:
    return LIFTED[SETTINGS[setting]["cost"]] if limit == LIMITS[-1] else None


def median(runs: Runs, key: str) -> float:
    known = [run[key] for run in runs if run[key] is not None]  # A run without a step has no error.
    return float(np.median(known)) if known else np.nan


def summary(runs: Runs) -> str:
    done = converged(runs)
    effort = f"{median(done, 'rounds'):,.0f} rounds, {median(done, 'circuit_evaluations'):,.0f} circuits"
    return f"{len(done)} of {len(runs)} converged" + (f", {effort}" if done else "")


def draw(plot: Any, setting: str, found: dict[tuple[str, str, str], Runs]) -> None:
    """Rounds where the loop repairs every error, and the error where nothing does."""
    shows_error = SETTINGS[setting]["cost"] == "trajectory"
    parts = [part for part in PARTS if (setting, part) != LEFT_OUT]
    for (place, part), (number, limit) in product(enumerate(parts), enumerate(LIMITS)):
        runs, across = found[setting, part, limit], place + 0.4 * (number - 0.5)
        height = median(runs, "solver_error") if shows_error else median(converged(runs), "rounds")
        plot.bar(across, height, 0.38, color=PALETTE[number], label="" if place else limit)
        failed = len(runs) - len(converged(runs))
        if failed:
            style = {"rotation": 90, "ha": "center", "size": 8, "transform": plot.get_xaxis_transform()}
            colour = "white" if np.isfinite(height) else PALETTE[number]
            plot.text(across, 0.03, f"{failed} of {len(runs)} fail", color=colour, **style)
    baseline = found[setting, "working", LIMITS[-1]][0].get("baseline")
    if baseline and baseline["status"] == "converged":
        plot.axhline(baseline["rounds"], color="black", linestyle="--", linewidth=1, label="Jacobi")
    title(plot, setting + (": Jacobi fails" if baseline and baseline["status"] != "converged" else ""))
    plot.set(yscale="log", xlim=(-0.6, len(parts) - 0.4), ylim=(1e-3, 3) if shows_error else (3, 2e4))
    plot.set_ylabel("solver error" if shows_error else "rounds")
    plot.set_xticks(range(len(parts)), parts)


def main() -> None:
    quick = is_quick(__doc__)
    seeds = 1 if quick else 5
    groups = [group for group in product(SETTINGS, PARTS, LIMITS) if group[:2] != LEFT_OUT]
    cases = [
        {"backend": "native"}
        | SETTINGS[setting]
        | PARTS[part]
        | {"max_rounds": 1 if quick else max_rounds(setting, limit), "seed": seed}
        for setting, part, limit in groups
        for seed in range(seeds)
    ]
    runs = outcomes(cases, quick)
    found = {group: runs[k * seeds : (k + 1) * seeds] for k, group in enumerate(groups)}
    for (setting, part, limit), each in found.items():
        print(f"{setting}; {part}; {limit}: {summary(each)}; solver error {median(each, 'solver_error'):.1e}")
        if part == "working" and each[0].get("baseline"):
            baseline, condition = each[0]["baseline"], each[0]["condition_number"]
            print(f"    Jacobi: {baseline['status'][:50]}, {baseline['rounds']} rounds; κ(A) {condition}")
    figure, plots = panels(len(SETTINGS), columns=2, size=(4.8, 3.2))
    for plot, setting in zip(plots, SETTINGS, strict=True):
        draw(plot, setting, found)
    legend_below(figure, plots[0].get_legend_handles_labels()[0], len(LIMITS) + 1)
    save(figure, "controls.png")


if __name__ == "__main__":
    main()
