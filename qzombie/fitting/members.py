"""The names of free values, where they have strata."""

from collections.abc import Mapping, Sequence
from typing import Any

from qzombie.common.errors import InputError, located
from qzombie.expressions.parser import split_names
from qzombie.models.scenario import Scenario
from qzombie.models.strata import Strata, pattern_of, spelled

MAX_FREE = 200


def free_names(scenario: Scenario, free: Sequence[str] | str) -> list[str]:
    """With beta[i] written out to its members."""
    found: list[str] = []
    strata = scenario.model.strata
    for name in filter(None, split_names(free) if isinstance(free, str) else map(str.strip, free)):
        bare, phase = _without_phase(name)
        with located("free"):
            if bare in scenario.model.series:
                raise InputError(
                    f"{bare} is a series, whose values are data. Multiply it by a parameter in the rates, "
                    f"as in k*{bare}, and free that."
                )
            if len(members := strata.members(bare)) > 1:
                whole = spelled(bare, strata.families[bare])
                raise InputError(
                    f"{bare} has a value for each stratum. Free one, such as {members[0]}{phase}, or "
                    f'each with {whole}{phase}. For one that they share, write "{whole}" = "k" and free k.'
                )
            if len(found := found + _members(name, strata)) > MAX_FREE:
                raise InputError(f"that is past the limit of {MAX_FREE} free values. Let strata share one.")
    return list(dict.fromkeys(found))


def member_bounds(scenario: Scenario, bounds: Mapping[str, Any], free: Sequence[str]) -> dict[str, Any]:
    """Those of beta or beta[i] hold for each free member that has none of its own."""
    with located("bounds"):
        meant = {name: _members(name, scenario.model.strata) for name in bounds}
    return {
        member: bounds[name]
        for name in sorted(bounds, key=lambda name: -len(meant[name]))
        # A name with no free member is kept, to be refused with the others.
        for member in [each for each in meant[name] if each in free] or [name]
    }


def _without_phase(name: str) -> tuple[str, str]:
    """A label may hold an @ too."""
    at = name.find("@", name.rfind("]") + 1)
    return (name[:at].strip(), name[at:]) if at > 0 else (name, "")


def _members(name: str, strata: Strata) -> list[str]:
    bare, phase = _without_phase(name)
    if pattern_of(bare).subscripts:
        return [member + phase for member, _ in strata.matches(bare)]
    return [member + phase for member in strata.members(bare)]
