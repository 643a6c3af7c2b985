"""`qzombie diagnose`."""

from argparse import Namespace
from pathlib import Path

from qzombie.cli.arguments import as_flags, one_order_from
from qzombie.cli.keeping import keep
from qzombie.cli.terminal import note, print_table, say
from qzombie.common import values
from qzombie.common.errors import InputError, located
from qzombie.common.files import FORMAT, to_json
from qzombie.diagnostics.diagnosis import diagnose
from qzombie.diagnostics.gradients import DEPTHS, QUBITS
from qzombie.parts.backends import backend_name
from qzombie.report.diagnosis_report import measures_table, variance_table, write_diagnosis_report
from qzombie.results.orders import order_label
from qzombie.runs.outputs import OutputFolder, default_folder, inputs_of

# The flags by the names that the functions give them.
_FLAGS = {
    "t": "at",
    "axes": "angles",
    "points": "points",
    "qubits": "qubits",
    "layers": "depths",
    "samples": "samples",
}


def execute(args: Namespace) -> int:
    scenario = one_order_from(args)
    name = backend_name(scenario.settings.backend)
    if name and name.is_paid:
        raise InputError(
            f"--backend {scenario.settings.backend} spends processor time, which diagnose does not. Use a "
            "fake device, or pass a confirmed backend to qzombie.diagnostics.landscape."
        )
    out = args.out or default_folder(f"diagnose-{scenario.name}")
    tables = ("landscape.csv", "gradient-variance.csv")
    names = ["diagnosis.json", *tables, *["report.html"] * (not args.no_report)]
    OutputFolder(out, inputs_of(scenario)).require_ready(names, args.overwrite)
    axes, qubits, depths = (_numbers(flag, getattr(args, flag)) for flag in ("angles", "qubits", "depths"))
    with as_flags(**_FLAGS):
        found = diagnose(
            scenario, args.at, axes, args.landscape_points, qubits or QUBITS, depths or DEPTHS, args.samples
        )

    def write(path: Path) -> None:
        folder = OutputFolder(path, inputs_of(scenario))
        with folder.emptied(names, args.overwrite):
            folder.write_text(
                "diagnosis.json", to_json({"format": FORMAT} | found.to_dict(), indent=1) + "\n"
            )
            frames = found.landscape.to_dataframe(), found.gradient_variance.to_dataframe()
            for file, frame in zip(tables, frames, strict=True):
                folder.write_table(file, list(frame), frame.itertuples(index=False))
            if not args.no_report:
                write_diagnosis_report(folder, scenario, found)

    out, status = keep(write, out, bool(args.out), found.to_dict())
    for text in found.warnings:
        note(f"warning: {text}")
    if args.json:
        print(to_json(found.to_dict(), indent=1))
        return status
    plane, order = found.landscape, order_label(scenario.orders[0])
    say(f"{scenario.name}: order {order}, cost {scenario.settings.cost}, t = {plane.t:g}\n")
    span = f"from {plane.cost.min():.3g} to {plane.cost.max():.3g}"
    say(f"Over {' and '.join(plane.names)}, the cost runs {span}.\n")
    print_table(*measures_table(found))
    say("\nGradient variance:")
    print_table(*variance_table(found))
    say(f"\nResults are in {out}" + ("" if args.no_report else f". Open {out / 'report.html'}"))
    return status


def _numbers(flag: str, text: str | None) -> list[int] | None:
    with located(f"--{flag}"):
        return None if text is None else [values.whole(each, 0, 10_000) for each in text.split(",")]
