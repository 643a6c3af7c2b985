"""`qzombie sweep`."""

from argparse import Namespace
from functools import partial

from qzombie.cli.arguments import worker_count
from qzombie.cli.terminal import note, print_table, progress_bars, say
from qzombie.results.statistics import CONVERGED
from qzombie.runs.outputs import RESULTS, OutputFolder, inputs_of
from qzombie.sweeps.study import read_study
from qzombie.sweeps.sweep import sweep

_MAX_LINES = 60


def execute(args: Namespace) -> int:
    study, workers = read_study(args.study), worker_count(args)
    out = args.out or RESULTS / f"sweep-{study.name}"
    inputs = {
        args.study,
        *(each for case in study.cases if case.scenario for each in inputs_of(case.scenario)),
    }
    folder, cases = OutputFolder(out, inputs), [f"cases/{case.key}.json" for case in study.cases]
    folder.require_free(["results.csv", *cases, *["report.html"] * (not args.no_report)])
    with folder.claimed():
        if args.overwrite:
            folder.remove(folder.results())
        stored = sum(map(folder.owns, cases))
        if not stored and _holds_another_result(folder):
            folder.refuse_overwrite()
        say(
            f"{study.name}: {len(study.cases)} cases"
            + (f", {stored} of them already finished" if stored else "")
        )
        for text in study.notes():
            note(text)
        with progress_bars(["cases"]) as progress:
            rows = sweep(study, folder, workers, args.scheduler, partial(progress, 0))
        from qzombie.report.sweep_report import summary_table, write_sweep_report

        if not args.no_report:
            write_sweep_report(folder, study, rows)
    header, lines = summary_table(study, rows)
    say()
    print_table(header, lines[:_MAX_LINES])
    failed = [row["status"] for row in rows if row["status"] != CONVERGED]
    if failed:
        note(
            f"{len(failed)} of {len(rows)} cases failed; each reason is in the table. The first: {failed[0]}"
        )
    say(f"\nThe table is {out / 'results.csv'}" + ("" if args.no_report else f". Open {out / 'report.html'}"))
    return 1 if failed else 0


def _holds_another_result(folder: OutputFolder) -> bool:
    """Not so for a sweep that was cut short, or none of whose cases ran."""
    if folder.owns("results.csv"):
        return bool(folder.own_files("cases"))
    return bool(folder.own_files())
