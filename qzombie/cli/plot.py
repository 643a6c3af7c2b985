"""`qzombie plot`."""

from argparse import Namespace
from pathlib import Path

from qzombie import report
from qzombie.cli.arguments import scenario_from, value_range
from qzombie.cli.terminal import note, say
from qzombie.common import values
from qzombie.common.errors import InputError, located
from qzombie.common.files import free_path, replacing
from qzombie.models.series import held_notes
from qzombie.results.plotting import Plot
from qzombie.runs.outputs import RESULTS

KINDS = ("phase", "threshold", "final", "fall", "compare", "flows")
# Written into each plot's metadata.
_MARK = "Drawn by qzombie"


def execute(args: Namespace) -> int:
    kind = values.choice(args.kind, "kind of plot", KINDS)
    out = args.out or _default_path(kind)
    with located(f"--out {out}"):
        form = values.choice(out.suffix[1:], "file type", ("png", "pdf", "svg"))
        if out.exists() and not args.overwrite:
            raise InputError("it exists. Choose another file, or add --overwrite.")
        set_aside = _must_be_kept(out)
    figure = _figure(kind, args)
    out.parent.mkdir(parents=True, exist_ok=True)
    if set_aside:
        kept = out.rename(free_path(out.with_stem(f"{out.stem}-earlier")))
        note(f"note: {out} bore no mark of qzombie's, so it is kept as {kept}.")
    with replacing(out, "wb") as file:
        figure.savefig(file, format=form, dpi=200, metadata={"Creator": _MARK})
    say(f"Wrote {out}")
    return 0


def _default_path(kind: str) -> Path:
    """The first that is free of phase.png, phase-2.png, and so on."""
    path, number = RESULTS / f"{kind}.png", 1
    while path.exists():
        number += 1
        path = RESULTS / f"{kind}-{number}.png"
    return path


def _must_be_kept(path: Path) -> bool:
    """True for an unmarked Matplotlib figure, such as the first release drew. Anything else is refused."""
    if not (path.is_symlink() or path.is_dir()):
        content = path.read_bytes() if path.exists() else b""
        if not content or _MARK.encode() in content:
            return False
        if b"matplotlib.org" in content:
            return True
    raise InputError("qzombie did not draw it, so it is never replaced. Move it, or choose another file.")


def _figure(kind: str, args: Namespace) -> Plot:
    scenarios = [scenario_from(args, source) for source in args.scenario]
    first, alone = scenarios[0], len(scenarios) == 1
    if kind not in ("flows", "threshold"):  # These freeze the rates at one time.
        for each in scenarios:
            for text in held_notes(each.model.series, each.end):
                note(f"note: {text}")
    if kind == "compare":
        return report.side_by_side(first if alone else scenarios)
    if not alone and kind not in ("final", "fall"):
        raise InputError(f"plot {kind} takes one scenario, and {len(scenarios)} were given.")
    if kind == "phase":
        return report.phase_portrait(first, args.x, args.y)
    if kind == "flows":
        return report.flow_diagram(first, at=args.at or 0.0)
    if not (args.of and args.against):
        raise InputError(f"plot {kind} needs --of NAME and --against NAME=LOW:HIGH.")
    name, points = value_range(args.against)
    if kind == "threshold":
        return report.threshold_diagram(first, args.of, name, points, at=args.at)
    several = first if alone else dict(zip(args.scenario, scenarios, strict=True))
    if kind == "final":
        return report.final_value_plot(several, args.of, name, points)
    with located("--share"):
        share = values.between(args.share, 1e-9, 1)
    return report.time_to_fall_plot(several, args.of, name, points, share)
