"""The arguments of every command. Nothing heavy is imported here, so that --help is instant."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import qzombie
from qzombie.common.errors import unknown
from qzombie.models.settings import SETTINGS

_GROUPS = {
    "solver": ("method", "scheme", "tol", "seed", "hbar", "terms"),
    "hybrid algorithm": (
        *("backend", "shots", "optimizer", "ansatz", "layers", "entanglement"),
        *("encoding", "cost", "block", "keep_going"),
    ),
    "IBM devices": ("max_qpu_seconds", "ibm_mode", "ibm_options"),
}


class _Parser(argparse.ArgumentParser):
    """Suggests the nearest flag or command, in one line."""

    commands: Sequence[str] = ()

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if self.commands and args and not args[0].startswith("-") and args[0] not in self.commands:
            self.error(str(unknown("command", args[0], self.commands)))
        found, rest = super().parse_known_args(args, namespace)
        if rest and rest[0].startswith("--"):
            flags = [flag for action in self._actions for flag in action.option_strings]
            self.error(str(unknown("flag", rest[0].partition("=")[0], flags)).partition(" Known")[0])
        return found, rest

    def error(self, message: str) -> NoReturn:
        stop = "" if message.endswith((".", "?")) else "."
        self.exit(2, f"qzombie: error: {message}{stop} See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="qzombie", description=(qzombie.__doc__ or "").partition("\n")[0])
    parser.epilog = "Start with: qzombie run sizr"
    parser.add_argument("--version", action="version", version=f"qzombie {qzombie.__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, module, about, add_arguments in (
        ("run", "run", "solve a scenario, check the result and write a report", _run),
        ("list", "catalogue", "list the catalogue of models", lambda command: None),
        ("show", "catalogue", "write a scenario out as a file to edit", _show),
        ("sweep", "sweep", "run a grid of cases from a study file", _sweep),
    ):
        command = commands.add_parser(name, help=about, description=f"{about[0].upper()}{about[1:]}.")
        command.set_defaults(module=module)
        add_arguments(command)
    parser.commands = list(commands.choices)
    return parser


def _scenario(command: Any, **options: Any) -> None:
    command.add_argument("scenario", metavar="SCENARIO", help="a catalogue name or a TOML file", **options)
    group = command.add_argument_group("model")
    group.add_argument("--operator", metavar="abc|caputo|cf", help="the fractional derivative")
    group.add_argument(
        "--order", metavar="Q[,Q...]", help="orders in (0, 1]; or S=0.9,I=0.8,... by compartment"
    )
    group.add_argument("--normalization", metavar="unit|gamma", help="the operator's M(q)")
    group.add_argument(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="change a parameter or an initial value; may be repeated",
    )
    group.add_argument("--end", metavar="T", help="the end time")
    group.add_argument("--step", metavar="H", help="the time step")


def _output(command: Any, report: bool = True) -> Any:
    group = command.add_argument_group("output")
    group.add_argument(
        "--out", type=Path, metavar="DIR", help="the folder for results (default: under results/)"
    )
    group.add_argument("--overwrite", action="store_true", help="replace an earlier result in that folder")
    if report:
        group.add_argument("--no-report", action="store_true", help="skip report.html and the figures")
    return group


def _run(command: Any) -> None:
    command.usage = "qzombie run SCENARIO [options]"
    _scenario(command)
    for heading, names in _GROUPS.items():
        group = command.add_argument_group(heading)
        for name in names:
            setting, flag = SETTINGS[name], f"--{name.replace('_', '-')}"
            about, default = setting.metadata["about"], setting.default
            if default is False:
                group.add_argument(flag, action="store_true", default=None, help=about)
            else:
                about += "" if default is None else f" (default: {default})"
                action = "append" if name == "ibm_options" else "store"
                group.add_argument(flag, action=action, metavar=setting.metadata["metavar"], help=about)
    group.add_argument(
        "--dry-run", action="store_true", help="print the expected cost on a device; submit nothing"
    )
    group.add_argument("--yes", action="store_true", help="spend processor time without asking")
    output = _output(command)
    output.add_argument("--resume", action="store_true", help="continue the run in that folder")
    output.add_argument("--workers", metavar="N", help="processes for the orders (default: one a core)")


def _show(command: Any) -> None:
    command.add_argument(
        "scenario", metavar="SCENARIO", help="a catalogue name, or a file to merge with its base"
    )
    command.add_argument("--out", type=Path, metavar="FILE", help="a new file (default: standard output)")


def _sweep(command: Any) -> None:
    command.add_argument("study", type=Path, metavar="STUDY.toml", help="the study file")
    command.add_argument("--workers", metavar="N", help="local processes (default: one a core)")
    command.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask scheduler's workers instead")
    _output(command).add_argument(
        "--resume", action="store_true", help="skip finished cases, as is done anyway"
    )
