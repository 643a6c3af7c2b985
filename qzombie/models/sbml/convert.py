"""An SBML file as the tables of a scenario."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qzombie.common import values
from qzombie.common.errors import InputError, shown
from qzombie.models.sbml.document import read_document
from qzombie.models.sbml.labels import labels
from qzombie.models.sbml.reading import read_system
from qzombie.models.sbml.system import System
from qzombie.models.sbml.tables import scenario_tables
from qzombie.models.series import DataWarning


def read_sbml(path: Path, changes: Mapping[str, object]) -> tuple[dict[str, Any], set[str]]:
    """The tables, with no [time]; and which of `changes` they hold already.

    A number in `changes` takes the place of the file's own, so initial assignments and triggers follow it.
    """
    document = read_document(path)
    system = read_system(document.getModel())
    applied = _apply(system, changes)
    tables, fixed = scenario_tables(system)
    for name in sorted(changes.keys() - applied):
        if name in fixed:
            raise InputError(
                f"{name} = {shown(changes[name])}: it decides when an event acts. Give a number."
            )
    tables = labels(document.getModel()) | tables
    for note in system.notes:
        warnings.warn(f"{path.name}: {note}", DataWarning, stacklevel=2)
    timing = [f"The events' times were worked out from {', '.join(fixed)}, now fixed."] if fixed else []
    if notes := system.notes + timing:
        tables["description"] = " ".join([f"{tables.get('description', path.stem)}.", *notes])
    return tables, applied


def _apply(system: System, changes: Mapping[str, object]) -> set[str]:
    applied = set()
    for name in changes.keys() & system.kinds.keys():
        with suppress(InputError):  # An expression is the scenario's to read.
            (system.rules if name in system.rules else system.starts)[name] = values.number(changes[name])
            applied.add(name)
    return applied
