"""The arguments of every command. Nothing heavy is imported here, so that --help is instant."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import qzombie
from qzombie.common.errors import unknown
from qzombie.models.settings import HYBRID, IBM, SETTINGS, SHAPING_SETTINGS, SOLVER, Settings, flag_of
from qzombie.parts.operators import NORMALIZATIONS, OPERATORS

_RANGE = "NAME=LOW:HIGH[:COUNT]"


class _Parser(argparse.ArgumentParser):
    """Suggests the nearest flag or command, in one line."""

    commands: Sequence[str] = ()

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self.commands and args and not args[0].startswith("-") and args[0] not in self.commands:
            self.error(str(unknown("command", args[0], self.commands)))
        found, rest = super().parse_known_args(_with_costs_attached(args) if args else args, namespace)
        if rest and rest[0].startswith("--"):
            flags = [flag for action in self._actions for flag in action.option_strings]
            self.error(str(unknown("flag", rest[0].partition("=")[0], flags)).partition(" Known")[0])
        return found, rest

    def error(self, message: str) -> NoReturn:
        stop = "" if message.endswith((".", "?")) else "."
        self.exit(2, f"qzombie: error: {message}{stop} See `{self.prog} --help`.\n")


def _with_costs_attached(args: Sequence[str]) -> list[str]:
    """A cost such as -S would be taken for a flag, so it is joined to its own: --minimize=-S."""
    joined: list[str] = []
    for word in args:
        follows_cost_flag = bool(joined) and joined[-1] in ("--minimize", "--final")
        if follows_cost_flag and word.startswith("-") and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="qzombie", description=(qzombie.__doc__ or "").partition("\n")[0])
    parser.epilog = "Start with: qzombie run sizr"
    parser.add_argument("--version", action="version", version=f"qzombie {qzombie.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    # Each command's name, the module that executes it, its line of help, and what adds its arguments.
    for name, module, about, add_arguments in (
        ("run", "run", "solve a scenario, check the result and write a report", _add_run),
        ("list", "catalogue", "list the catalogue of models", lambda command: None),
        ("show", "catalogue", "write a scenario out as a file to edit", _add_show),
        ("diagnose", "diagnose", "draw a step's cost landscape, and measure the ansatz", _add_diagnose),
        ("resources", "resources", "count qubits, circuits and gates, without solving", _add_resources),
        ("analyze", "analyze", "find equilibria, stability, R0 and thresholds", _add_analyze),
        ("plot", "plot", "draw a phase portrait, a flow diagram or a parameter's effect", _add_plot),
        ("fit", "fit", "fit a model, and its order, to outbreak data", _add_fit),
        ("sensitivity", "sensitivity", "find what R0 or an outcome depends on", _add_sensitivity),
        ("control", "control", "choose parameters over time, to minimize a cost", _add_control),
        ("reproduce", "reproduce", "redraw the source papers' figures and test their claims", _add_reproduce),
        ("explore", "explore", "explore a model in the browser", _add_explore),
        ("sweep", "sweep", "run a grid of cases from a study file", _add_sweep),
    ):
        command = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")
        command.set_defaults(module=module)
        add_arguments(command)
    parser.commands = list(commands.choices)
    return parser


def _add_scenario_arguments(command: Any, **options: Any) -> None:
    command.add_argument(
        "scenario", metavar="SCENARIO", help="a catalogue name, or a TOML or SBML file", **options
    )
    group = command.add_argument_group("model")
    group.add_argument("--operator", metavar="|".join(OPERATORS.names), help="the fractional derivative")
    group.add_argument(
        "--order", metavar="Q[,Q...]", help="orders in (0, 1]; or S=0.9,I=0.8,... by compartment"
    )
    group.add_argument("--normalization", metavar="|".join(NORMALIZATIONS.names), help="the operator's M(q)")
    group.add_argument(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="change a parameter or an initial value; may be repeated",
    )
    group.add_argument("--end", metavar="T", help="the end time")
    group.add_argument("--step", metavar="H", help="the time step")


def _add_output_arguments(command: Any, report: bool = True) -> Any:
    group = command.add_argument_group("output")
    group.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder for results (default: under results/)"
    )
    group.add_argument("--overwrite", action="store_true", help="replace an earlier result in that folder")
    if report:
        group.add_argument("--no-report", action="store_true", help="skip report.html and the figures")
    return group


def _add_setting(group: Any, name: str, option: str | None = None) -> None:
    flag, option, default = SETTINGS[name], option or flag_of(name), getattr(Settings, name)
    about = flag.about.format(", ".join(flag.choices()))
    if default is False:
        group.add_argument(option, action="store_true", default=None, help=about)
    else:
        group.add_argument(
            option,
            dest=name,
            action="append" if flag.repeats else "store",
            metavar=flag.metavar.format("|".join(flag.choices())),
            help=about if default is None else f"{about} (default: {default})",
        )


def _add_run(command: Any) -> None:
    command.usage = "qzombie run SCENARIO [options]"
    _add_scenario_arguments(command)
    groups = {heading: command.add_argument_group(heading) for heading in (SOLVER, HYBRID, IBM)}
    for name, flag in SETTINGS.items():
        _add_setting(groups[flag.group], name)
    groups[IBM].add_argument(
        "--dry-run", action="store_true", help="print the expected cost on a device; submit nothing"
    )
    groups[IBM].add_argument("--yes", action="store_true", help="spend processor time without asking")
    output = _add_output_arguments(command)
    output.add_argument("--resume", action="store_true", help="continue the run in that folder")
    output.add_argument("--workers", metavar="N", help="processes for the orders (default: one a core)")


def _add_diagnose(command: Any) -> None:
    command.usage = "qzombie diagnose SCENARIO [options]"
    _add_scenario_arguments(command)
    group = command.add_argument_group(HYBRID)
    for name, flag in SETTINGS.items():
        is_of_whole_runs = name in ("keep_going", "readout_shots", "max_rounds", "max_shots")
        if (flag.group == HYBRID and not is_of_whole_runs) or name in ("scheme", "tol", "seed"):
            # Here --points is the landscape's.
            _add_setting(group, name, "--mesh-points" if name == "points" else None)
    group = command.add_argument_group("diagnostics")
    group.add_argument("--at", metavar="T", help="the output time whose step is scanned (default: the first)")
    group.add_argument("--angles", metavar="I,J", help="the landscape's two angles, counted from 0")
    group.add_argument(
        "--points",
        dest="landscape_points",
        default="25",
        metavar="N",
        help="its points along each (default: 25)",
    )
    group.add_argument("--qubits", metavar="N,N...", help="for the gradient variance (default: 2,3,4,5,6)")
    group.add_argument("--depths", metavar="N,N...", help="its layers (default: 1,2,4,8)")
    group.add_argument("--samples", default="200", metavar="N", help="its random points (default: 200)")
    group.add_argument("--json", action="store_true", help="print JSON")
    _add_output_arguments(command)


def _add_resources(command: Any) -> None:
    command.usage = "qzombie resources SCENARIO [options]"
    _add_scenario_arguments(command)
    group = command.add_argument_group("circuits")
    for name in SHAPING_SETTINGS:
        _add_setting(group, name)
    group.add_argument("--block", dest="blocks", metavar="W[,W...]", help="a row for each of these blocks")
    group.add_argument("--points", dest="sizes", metavar="N[,N...]", help="or for each of these points")
    group.add_argument("--device", metavar="fake_NAME", help="transpile for it (default: the backend's)")
    group.add_argument("--json", action="store_true", help="print JSON")


def _add_show(command: Any) -> None:
    command.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a catalogue name, an SBML file, or a file to merge with its base",
    )
    command.add_argument("--out", type=Path, metavar="FILE", help="a new file (default: standard output)")


def _add_frozen_time(command: Any) -> None:
    command.add_argument("--at", metavar="T", help="the time at which rates are frozen (default: 0)")


def _add_analyze(command: Any) -> None:
    _add_scenario_arguments(command)
    _add_frozen_time(command)
    command.add_argument("--infected", metavar="E,I", help="the infected compartments (default: inferred)")
    command.add_argument(
        "--threshold", metavar="NAME", help="find where this makes the disease-free state stable"
    )
    command.add_argument("--against", metavar=_RANGE, help="repeat --threshold over a second quantity")
    command.add_argument("--json", action="store_true", help="print JSON")


def _add_plot(command: Any) -> None:
    command.add_argument("kind", metavar="KIND", help="phase, threshold, final, fall, compare or flows")
    _add_scenario_arguments(command, nargs="+")
    _add_frozen_time(command)
    command.add_argument("--x", metavar="NAME", help="phase: the compartment across")
    command.add_argument("--y", metavar="NAME", help="phase: the compartment up")
    command.add_argument(
        "--of", metavar="NAME", help="final, fall: the compartment; threshold: the parameter"
    )
    command.add_argument("--against", metavar=_RANGE, help="threshold, final, fall: what varies")
    command.add_argument("--share", default="0.95", metavar="X", help="fall: the share lost (default: 0.95)")
    command.add_argument(
        "--out", type=Path, metavar="FILE", help="a .png, .pdf or .svg file (default: under results/)"
    )
    command.add_argument("--overwrite", action="store_true", help="replace that file")


def _add_fit(command: Any) -> None:
    command.usage = "qzombie fit SCENARIO DATA --observe WHAT=COLUMN --free NAME[,NAME...] [options]"
    _add_scenario_arguments(command)
    command.add_argument("data", metavar="DATA", help="a CSV, TSV or xlsx file, or boarding-school")
    group = command.add_argument_group("fit")
    group.add_argument(
        "--observe",
        action="append",
        required=True,
        metavar="WHAT=COLUMN",
        help="WHAT is a compartment, an expression, cumulative(S->I) or new(S->I). COLUMN may be "
        "diff(COLUMN), the dates in a list of cases, or a row's label. May be repeated",
    )
    group.add_argument(
        "--free",
        required=True,
        metavar="NAMES",
        help="parameters, compartments' initial values, order, start",
    )
    group.add_argument(
        "--bounds", action="append", metavar="NAME=LOW:HIGH", help="limits of a free value; may be repeated"
    )
    group.add_argument("--loss", metavar="NAME", help="least-squares (default), poisson or negative-binomial")
    group.add_argument("--starts", metavar="N", help="starting points to try (default: 4)")
    group.add_argument("--seed", metavar="N", help="seed of the starts (default: 0)")
    group.add_argument("--forecast", metavar="T", help="extend the fit this far past the data")
    group.add_argument("--json", action="store_true", help="print JSON")
    group = command.add_argument_group("reading the data")
    group.add_argument("--time", metavar="COLUMN", help="the time column (default: found)")
    group.add_argument("--start", metavar="DATE", help="the date of t = 0 (default: the first)")
    group.add_argument("--until", metavar="DATE|T", help="fit no later rows, and score the forecast on them")
    group.add_argument(
        "--where", action="append", metavar="COLUMN=VALUE", help="keep matching rows; may be repeated"
    )
    group.add_argument("--dates", metavar="dmy|mdy|ymd", help="the order of day, month and year")
    group.add_argument("--weeks", metavar="KIND", help="iso or mmwr; for dated weeks, starting or ending")
    group.add_argument("--gaps", metavar="one-period|since-last", help="what a count after a gap covers")
    group.add_argument("--swapped", metavar="undo|keep", help="for dates with day and month swapped in some")
    group.add_argument("--language", metavar="CODE", help="of the month names, such as pl")
    group.add_argument("--decimal", metavar="point|comma", help="the decimal mark")
    group.add_argument("--repeats", metavar="sum|mean|first|last", help="how to merge rows with one time")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument(
        "--encoding", dest="text_encoding", metavar="NAME", help="the text encoding, such as cp1251"
    )
    _add_output_arguments(command)


def _add_sensitivity(command: Any) -> None:
    command.usage = "qzombie sensitivity SCENARIO --of WHAT [--vary NAME=LOW:HIGH]... [options]"
    _add_scenario_arguments(command)
    group = command.add_argument_group("sensitivity")
    group.add_argument(
        "--of",
        required=True,
        metavar="WHAT",
        help="R0, R0_at_start, R0_periodic, peak(I), "
        "peak_time(I), lowest(S), final(R), integral(I) or total(S->I)",
    )
    group.add_argument("--to", metavar="NAMES", help="the inputs that get an elasticity (default: all)")
    group.add_argument(
        "--vary",
        action="append",
        metavar="NAME=LOW:HIGH[:log]",
        help="a range of a parameter, an initial value or the order; may be repeated",
    )
    group.add_argument("--samples", metavar="N", help="points in each set, a power of two (default: 2048)")
    group.add_argument("--seed", metavar="N", help="seed of the points (default: 0)")
    group.add_argument("--workers", metavar="N", help="processes (default: one a core)")
    group.add_argument("--at", metavar="T", help="R0: the time at which rates are frozen (default: 0)")
    group.add_argument("--infected", metavar="E,I", help="R0: the infected compartments (default: inferred)")
    group.add_argument("--json", action="store_true", help="print JSON")
    _add_output_arguments(command)


def _add_control(command: Any) -> None:
    command.usage = "qzombie control SCENARIO --choose NAME=LOW:HIGH... --minimize EXPRESSION [options]"
    _add_scenario_arguments(command)
    group = command.add_argument_group("control")
    group.add_argument(
        "--choose",
        action="append",
        required=True,
        metavar="NAME=LOW:HIGH",
        help="a parameter to choose at each time, with its bounds; may be repeated",
    )
    group.add_argument("--minimize", metavar="EXPRESSION", help='the running cost, such as "I + 50*u^2"')
    group.add_argument("--final", metavar="EXPRESSION", help="a cost at the end time")
    group.add_argument(
        "--ceiling",
        action="append",
        metavar="LIMIT",
        help='such as "I <= 100" at all times, or "integral(u*S) <= 500"; may be repeated',
    )
    group.add_argument("--knots", metavar="N", help="times at which the plan has values (default: 41)")
    group.add_argument("--starts", metavar="N", help="searches from different constants (default: 4)")
    group.add_argument("--iterations", metavar="N", help="the most that a search may take (default: 2000)")
    group.add_argument("--json", action="store_true", help="print JSON")
    _add_output_arguments(command)


def _add_reproduce(command: Any) -> None:
    command.add_argument(
        "paper", nargs="?", metavar="PAPER", help="quantum, quarantine, thesis or movie (default: all)"
    )
    _add_output_arguments(command, report=False)


def _add_explore(command: Any) -> None:
    command.add_argument(
        "scenario", nargs="?", default="sizr", metavar="SCENARIO", help="the model to open (default: sizr)"
    )
    command.add_argument("--port", metavar="N", help="the port on 127.0.0.1 (default: a free one)")
    command.add_argument("--no-browser", action="store_true", help="only print the address")


def _add_sweep(command: Any) -> None:
    command.add_argument("study", type=Path, metavar="STUDY.toml", help="the study file")
    command.add_argument("--workers", metavar="N", help="local processes (default: one a core)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers instead")
    _add_output_arguments(command).add_argument(
        "--resume", action="store_true", help="skip finished cases, as is done anyway"
    )
