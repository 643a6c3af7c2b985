"""A run's report on the `trajectory` cost: what the circuit holds, and how the search got there."""

from collections.abc import Sequence

from qzombie.report.figures.run import stages_figure
from qzombie.report.page import Page
from qzombie.results.orders import order_label
from qzombie.results.solution import Solution
from qzombie.results.statistics import TrajectoryEffort


def add_trajectory(page: Page, solutions: Sequence[Solution]) -> None:
    """Adds nothing under another cost."""
    efforts = {each: each.statistics.trajectory for each in solutions}
    held = {solution: effort for solution, effort in efforts.items() if effort}
    if not held:
        return
    page.heading("What the circuit holds")
    page.text(
        "The unknowns are the compartments times the points. The solution is stored as the angles and the "
        "classical numbers, which are the scales and any offsets. The loss is the mean square of the final "
        "readout's relative residuals, and the estimated error is what they amount to, to first order. "
        "Neither uses a reference."
    )
    header = ["order", "points", "unknowns", "angles", "classical numbers", "unknowns a number"]
    page.table([*header, "loss", "estimated error"], [_row(*each) for each in held.items()])
    shots = next(iter(held.values())).readout_shots
    if shots:
        page.text(f"The readout took {shots:,} shots. standard-errors.csv has each value's shot noise.")

    staged = {order_label(each.order): effort.stages for each, effort in held.items() if effort.stages}
    if not staged:
        page.text("No angle was turned: the run only read out an earlier one's.")
        return
    caption = "The loss that each stage ended with."
    if shots:
        caption += " A round has fewer shots than the readout, and their noise adds to its loss."
    page.figure("stages", stages_figure(staged), caption)
    label, stages = list(staged.items())[len(staged) // 2]
    page.text(f"The stages at order {label}. run.json has every order's.")
    counts = ("points", "qubits", "angles", "rounds", "circuits")
    rows = [[f"{each['span']:.3g}", *map(each.get, counts), _short(each["loss"])] for each in stages]
    page.table(["span", *counts, "loss"], rows)


def _row(solution: Solution, effort: TrajectoryEffort) -> list[object]:
    angles = solution.stats["angles"]
    classical = len(effort.scales) + sum(offset != 0 for offset in effort.offsets.values())
    sizes = [
        effort.points,
        effort.unknowns,
        angles,
        classical,
        f"{effort.unknowns / (angles + classical):.1f}",
    ]
    return [order_label(solution.order), *sizes, _short(effort.loss), _short(effort.estimated_error)]


def _short(value: float | None) -> str | None:
    return None if value is None else f"{value:.1e}"
