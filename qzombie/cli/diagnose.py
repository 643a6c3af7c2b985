"""`qzombie diagnose`."""

from argparse import Namespace

from qzombie.cli.arguments import as_flags, one_order_from
from qzombie.cli.terminal import note, print_table, say
from qzombie.common import values
from qzombie.common.errors import InputError, located
from qzombie.common.files import FORMAT, to_json
from qzombie.diagnostics.diagnosis import diagnose
from qzombie.diagnostics.gradients import DEPTHS, QUBITS
from qzombie.parts.backends import backend_name
from qzombie.report.diagnosis_report import measures_table, variance_table, write_diagnosis_report
from qzombie.results.orders import order_label
from qzombie.runs.outputs import OutputFolder, default_folder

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
    folder = OutputFolder(args.out or default_folder(f"diagnose-{scenario.name}"))
    tables = ("landscape.csv", "gradient-variance.csv")
    folder.require_free(["diagnosis.json", *tables, *["report.html"] * (not args.no_report)])
    if not args.overwrite:
        folder.refuse_overwrite()
    axes, qubits, depths = (_numbers(flag, getattr(args, flag)) for flag in ("angles", "qubits", "depths"))
    with as_flags(**_FLAGS):
        found = diagnose(
            scenario, args.at, axes, args.landscape_points, qubits or QUBITS, depths or DEPTHS, args.samples
        )
    with folder.claimed():
        folder.remove(folder.results())
        folder.write_text("diagnosis.json", to_json({"format": FORMAT} | found.to_dict(), indent=1) + "\n")
        frames = found.landscape.to_dataframe(), found.gradient_variance.to_dataframe()
        for file, frame in zip(tables, frames, strict=True):
            folder.write_table(file, list(frame), frame.itertuples(index=False))
        if not args.no_report:
            write_diagnosis_report(folder, scenario, found)
    for text in found.warnings:
        note(f"warning: {text}")
    if args.json:
        print(to_json(found.to_dict(), indent=1))
        return 0
    plane, order = found.landscape, order_label(scenario.orders[0])
    say(f"{scenario.name}: order {order}, cost {scenario.settings.cost}, t = {plane.t:g}\n")
    span = f"from {plane.cost.min():.3g} to {plane.cost.max():.3g}"
    say(f"Over {' and '.join(plane.names)}, the cost runs {span}.\n")
    print_table(*measures_table(found))
    say("\nGradient variance:")
    print_table(*variance_table(found))
    say(
        f"\nResults are in {folder.path}"
        + ("" if args.no_report else f". Open {folder.path / 'report.html'}")
    )
    return 0


def _numbers(flag: str, text: str | None) -> list[int] | None:
    with located(f"--{flag}"):
        return None if text is None else [values.whole(each, 0, 10_000) for each in text.split(",")]
