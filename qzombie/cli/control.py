"""`qzombie control`."""

from argparse import Namespace
from functools import partial

from qzombie.cli.arguments import as_flags, given_flags, named_ranges, one_order_from
from qzombie.cli.keeping import keep
from qzombie.cli.terminal import note, print_table, say
from qzombie.common.files import to_json
from qzombie.control import Plan, optimal_control
from qzombie.report.plan_report import comparison_table, local_optimum_caveat, plan_headline
from qzombie.report.saving import require_free_folder, save
from qzombie.runs.outputs import default_folder


def execute(args: Namespace) -> int:
    scenario, choose = one_order_from(args), named_ranges("--choose", args.choose)
    out = args.out or default_folder(f"control-{scenario.name}")
    require_free_folder(Plan, scenario, out, args.overwrite, not args.no_report)
    options = given_flags(args, ("knots", "starts", "iterations"))
    with as_flags("choose", "minimize", "final", *options, ceilings="ceiling"):
        plan = optimal_control(
            scenario, choose, args.minimize, final=args.final, ceilings=args.ceiling or (), **options
        )
    write = partial(save, plan, overwrite=args.overwrite, report=not args.no_report)
    out, status = keep(write, out, bool(args.out), plan.to_dict())
    for text in plan.warnings:
        note(f"warning: {text}")
    if args.json:
        print(to_json(plan.to_dict(), indent=1))
        return status
    say(f"{scenario.name}: {plan_headline(plan)}\n")
    print_table(*comparison_table(plan))
    say(f"\n{local_optimum_caveat(plan)}")
    say(
        f"\nThe controlled scenario is {out / 'controlled.toml'}"
        + ("" if args.no_report else f". Open {out / 'report.html'}")
    )
    return status
