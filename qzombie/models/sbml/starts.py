"""An initial assignment holds at t = 0 only, while a scenario's parameter holds at all times."""

from qzombie.models.sbml.formulas import TIME, Formula, in_order, names_of, substituted
from qzombie.models.sbml.system import System


def freeze_starts(system: System) -> None:
    """Where a start uses something that varies, put a constant with its value at t = 0."""
    in_order(system.starts | system.rules)  # Refuses a circle, under the file's own names.
    varying, states = system.varying(), system.states()
    pending = list(system.starts)
    while pending:
        name = pending.pop()
        # One initial value may use another as it is.
        allowed = states if name in states else set()
        meanings: dict[str, Formula] = {TIME: 0.0}
        for used in sorted((names_of(system.starts[name]) & varying) - allowed - {TIME}):
            is_new = used not in system.initials
            meanings[used] = initial_name(system, used)
            if is_new:
                pending.append(system.initials[used])
        system.starts[name] = substituted(system.starts[name], meanings)


def initial_name(system: System, name: str) -> str:
    """The constant that holds the value of `name` at t = 0."""
    if name not in system.initials:
        initial = system.initials[name] = system.new_name(f"{name}_initial")
        if name in system.rules:
            system.starts[initial] = system.rules[name]
        else:
            system.starts[initial], system.starts[name] = system.start_of(name), initial
    return system.initials[name]
