"""`qzombie resources`."""

import json
from argparse import Namespace

from qzombie.cli.arguments import as_flags, scenario_from
from qzombie.cli.terminal import note, print_table, say
from qzombie.runs.resources import device_for, resource_rows


def execute(args: Namespace) -> int:
    scenario = scenario_from(args).replace(method="vqa")
    block, points = (None if each is None else each.split(",") for each in (args.blocks, args.sizes))
    with as_flags("device", "block", "points"):
        device = device_for(scenario, args.device)
        rows, notes = resource_rows(scenario, device, block, points)
    for text in notes:
        note(f"warning: {text}")
    if args.json:
        print(json.dumps(rows, indent=1))
        return 0
    used = scenario.settings.used()
    place = f", transpiled for {device.name}" if device else ""
    say(f"{scenario.name}: cost {used['cost']}{place}")
    say()
    header = [key.replace("two_qubit", "two-qubit").replace("_", " ") for key in rows[0]]
    print_table(header, [list(row.values()) for row in rows])
    say()
    say("The circuits are those of one evaluation, and the depth and the gates are the most among them.")
    if not device:
        say("Add a device, such as --device fake_fez, to see them transpiled.")
    return 0
