"""`qzombie run`."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qzombie.cli import spending
from qzombie.cli.arguments import scenario_from, worker_count
from qzombie.cli.terminal import note, print_table, progress_bars, say
from qzombie.common.errors import InputError
from qzombie.models.scenario import Scenario
from qzombie.models.settings import flag_of, without_effect
from qzombie.report.tables import Table, peaks_table, run_label, runs_table, sorted_warnings
from qzombie.results.families import has_strata
from qzombie.results.orders import order_label
from qzombie.results.statistics import Concern, Statistics
from qzombie.runs.folder import RunFolder
from qzombie.runs.outputs import default_folder
from qzombie.runs.runner import run_orders
from qzombie.solving.running import checked_problem, formulation_of


def execute(args: Namespace) -> int:
    scenario, workers = scenario_from(args), worker_count(args)
    if args.resume and args.overwrite:
        raise InputError("--resume continues a run and --overwrite discards it. Give one of them.")
    folder = RunFolder(args.out or default_folder(scenario.name, latest=args.resume), scenario)
    report = not args.no_report
    stored = None if args.dry_run else folder.inspect(args.resume, args.overwrite, report)
    if stored and stored.get("finished"):
        say(f"The run in {folder.path} has already finished.")
        status = _summarize(list(map(Statistics.from_dict, stored["runs"])), folder.path)
        spending.settle_finished(folder)
        return status
    # Everything that can be refused is refused before the folder is touched.
    for order in scenario.orders:
        checked_problem(scenario, order)
    unread = scenario.unread_settings()
    for text in without_effect({flag_of(name): part for name, part in unread.items()}):
        note(f"warning: {text}")
    if args.dry_run:
        return spending.dry_run(scenario)
    device = spending.open_device(scenario, folder.jobs, args.yes, fresh=stored is None)
    with folder.claimed():
        if folder.inspect(args.resume, args.overwrite, report) is None:
            folder.start()
        return _run(folder, workers, device, report)


def _run(folder: RunFolder, workers: int, device: Any, report: bool) -> int:
    scenario = folder.scenario
    say(_headline(scenario))
    if "step" in scenario.assumed:
        note("note: an SBML file has no time step, so it is a hundredth of the end. Set it with --step.")
    for control in scenario.settings.negative_controls():
        note(f"note: this run is a control. {control}")
    if scenario.settings.chosen_method.uses_circuits:
        for text in formulation_of(scenario).advice:
            note(f"note: {text}")
    try:
        with progress_bars([f"order {order_label(order)}" for order in scenario.orders]) as progress:
            solutions = run_orders(folder, workers, progress, device)
    finally:
        if device:
            device.close(wait=sys.exception() is None)
    if report:
        from qzombie.report.run_report import write_run_report

        write_run_report(folder, scenario, solutions)
    if all(solution.statistics.converged for solution in solutions):
        folder.finish(solutions)
    said = without_effect(scenario.unread_settings())
    peaks = peaks_table(solutions) if solutions and has_strata(scenario.names) else None
    status = _summarize([solution.statistics for solution in solutions], folder.path, said, peaks)
    if device:
        spending.report_spent(device)
    return status


def _headline(scenario: Scenario) -> str:
    used = scenario.settings.used()
    keys = ("method", "scheme", "cost", "backend", "optimizer", "shots", "mitigation")
    parts = [f"{key} {used[key]}" for key in keys if key in used]
    if "max_shots" in used:
        parts.append(f"at most {used['max_shots']:,} shots an order")
    span = f"t to {scenario.end:g} by {scenario.step:g}"
    return f"{scenario.name}: {scenario.operator}, {span}; {', '.join(parts)}"


def _summarize(
    runs: Sequence[Statistics], path: Path, said: Sequence[str] = (), peaks: Table | None = None
) -> int:
    say()
    print_table(*runs_table(runs))
    say()
    if peaks:
        print_table(*peaks)
        say()
    shared, warnings = sorted_warnings(runs)
    for text in shared:
        if text not in said:
            note(f"warning: {text}")
    jumps = [each for each in warnings if each[1].concern is Concern.LARGE_JUMP]
    for label, warning in warnings:
        if (label, warning) not in jumps[:-1]:
            others = f" (and {len(jumps) - 1} more)" if (label, warning) in jumps[1:] else ""
            note(f"warning: order {label}{others}: {warning}")
    failed = [run for run in runs if not run.converged]
    for run in failed:
        note(f"failed: order {run_label(run)}: {run.status}")
    kept = (
        "The steps before the failure are in"
        if any(not run.trajectory for run in failed)
        else "Results are in"
    )
    say(f"{kept} {path}" + (f". Open {path / 'report.html'}" if (path / "report.html").exists() else ""))
    return 1 if failed else 0
