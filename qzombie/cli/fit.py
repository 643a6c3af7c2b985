"""`qzombie fit`."""

import dataclasses
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from qzombie.cli.arguments import given_flags, grouped_pairs, pairs, scenario_from
from qzombie.cli.keeping import keep
from qzombie.cli.terminal import note, print_table, say
from qzombie.common import values
from qzombie.common.errors import located
from qzombie.common.files import FORMAT, to_json
from qzombie.fitting import Fit, fit
from qzombie.models.scenario import Scenario
from qzombie.models.series import data_notes
from qzombie.report.fit_report import (
    derived_notes,
    estimates_table,
    order_verdict,
    score_lines,
    write_fit_report,
)
from qzombie.runs.outputs import OutputFolder, default_folder

# The flags that `fit` takes as they are, under the same names.
_SEARCH_FLAGS = ("loss", "starts", "seed")
_CALENDAR_FLAGS = ("time", "start", "until", "dates", "weeks", "gaps", "swapped", "language")
_TABLE_FLAGS = ("decimal", "repeats", "sheet")


def execute(args: Namespace) -> int:
    with data_notes() as loading_notes:
        scenario = scenario_from(args)
    out = args.out or default_folder(f"fit-{scenario.name}")
    inputs = [*scenario.files, Path(args.data)]
    names = ["fit.json", "fitted.toml", "fitted.csv", *["report.html"] * (not args.no_report)]
    OutputFolder(out, inputs).require_ready(names, args.overwrite)
    with located("--forecast"):
        forecast = values.between(args.forecast or 0, 0, 1e12)
    result = _fit_from(args, scenario)
    data = Path(args.data).name
    result.warnings[:0] = loading_notes
    result.scenario = dataclasses.replace(
        result.scenario.replace(end=result.scenario.end + forecast),
        source=f"{scenario.name}, fitted to {data}",
    )
    curves, facts = result.predict(forecast), result.to_dict(forecast or None)

    def write(path: Path) -> None:
        folder = OutputFolder(path, inputs)
        with folder.emptied(names, args.overwrite):
            folder.write_text("fit.json", to_json({"format": FORMAT} | facts, indent=1) + "\n")
            folder.write_text("fitted.toml", result.scenario.to_toml())
            folder.write_table("fitted.csv", list(curves.columns), curves.itertuples(index=False))
            if not args.no_report:
                write_fit_report(folder, result, data, forecast)

    out, status = keep(write, out, bool(args.out), facts)
    for each in result.series:
        (note if args.json else say)(each["line"])
    for warning in facts["warnings"]:
        note(f"warning: {warning}")
    if args.json:
        print(to_json(facts, indent=1))
        return status
    say()
    print_table(*estimates_table(facts))
    for line in (*derived_notes(facts), *score_lines(facts)):
        say(f"\n{line}")
    if result.order_comparison:
        say(f"\n{order_verdict(result)}")
    say(
        f"\nThe fitted scenario is {out / 'fitted.toml'}"
        + ("" if args.no_report else f". Open {out / 'report.html'}")
    )
    return status


def _fit_from(args: Namespace, scenario: Scenario) -> Fit:
    ranges = pairs("--bounds", args.bounds or ())
    bounds: Any = {name: tuple(text.split(":")) for name, text in ranges.items()}
    with warnings.catch_warnings():
        # The result holds these too, and they are printed from there.
        warnings.filterwarnings("ignore", ".* has no effect on the fit")
        return fit(
            scenario,
            args.data,
            observe=grouped_pairs("--observe", args.observe),
            free=args.free,
            bounds=bounds,
            where=grouped_pairs("--where", args.where or ()),
            encoding=args.text_encoding,
            end=args.end,
            **given_flags(args, (*_SEARCH_FLAGS, *_CALENDAR_FLAGS, *_TABLE_FLAGS)),
        )
