"""Saving a finished result, even if its folder was taken or became unusable during the work."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from qzombie.cli.terminal import note
from qzombie.common.errors import InputError
from qzombie.common.files import to_json
from qzombie.runs.outputs import default_folder


class Kept(NamedTuple):
    """`status` is the command's: 2 if the result is not where --out asked for it."""

    folder: Path
    status: int


def keep(write: Callable[[Path], object], out: Path, is_asked_for: bool, content: dict[str, Any]) -> Kept:
    """`write` to `out`, or else to a new folder. If that fails too, the `content` is printed as JSON."""
    try:
        write(out)
    except (InputError, OSError) as error:
        failure = error
    else:
        return Kept(out, 0)
    try:
        other = default_folder(out.name, unused=True)
        write(other)
    except (InputError, OSError):
        note("the result could not be saved, so it is printed instead.")
        print(to_json(content, indent=1))
        raise failure from None
    note(f"warning: {out} could not take the result any more, so that is in {other}. The cause: {failure}")
    return Kept(other, 2 if is_asked_for else 0)
