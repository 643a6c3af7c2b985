"""`qzombie sensitivity`."""

from argparse import Namespace
from functools import partial

from qzombie.analysis import Sensitivity, sensitivity
from qzombie.cli.arguments import as_flags, named_ranges, one_order_from
from qzombie.cli.keeping import keep
from qzombie.cli.terminal import note, print_table, progress_bars, say
from qzombie.common.files import to_json
from qzombie.report.saving import require_free_folder, save
from qzombie.report.sensitivity_report import elasticity_table, index_table, sensitivity_headline, spread_line
from qzombie.runs.outputs import default_folder

_PASSED_ON = ("to", "samples", "seed", "at", "infected", "workers")


def execute(args: Namespace) -> int:
    scenario, vary = one_order_from(args), named_ranges("--vary", args.vary or ())
    out = args.out or default_folder(f"sensitivity-{scenario.name}")
    require_free_folder(Sensitivity, scenario, out, args.overwrite, not args.no_report)
    with as_flags("of", "vary", *_PASSED_ON), progress_bars([args.of]) as update:
        options = {name: getattr(args, name) for name in _PASSED_ON}
        found = sensitivity(scenario, args.of, vary=vary, progress=lambda share: update(0, share), **options)
    write = partial(save, found, overwrite=args.overwrite, report=not args.no_report)
    out, status = keep(write, out, bool(args.out), found.to_dict())
    for text in found.warnings:
        note(f"warning: {text}")
    if args.json:
        print(to_json(found.to_dict(), indent=1))
        return status
    say(f"{scenario.name}: {sensitivity_headline(found)}")
    header, rows = elasticity_table(found)
    if any(value for _, value in rows):
        say()
        print_table(header, rows)
    if vary:
        say(f"\n{spread_line(found)}\n")
        print_table(*index_table(found))
    say(f"\nResults are in {out}" + ("" if args.no_report else f". Open {out / 'report.html'}"))
    return status
