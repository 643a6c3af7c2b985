"""Short descriptions of many compartments, by their families."""

from collections import Counter
from collections.abc import Collection, Sequence

from qzombie.models.strata import family_of

# Up to this many compartments are named one by one.
MAX_LISTED = 12
_EXAMPLES = 3


def briefly(chosen: Collection[str], names: Sequence[str], joint: str = ", ") -> str:
    """Of a long list, a whole family reads `I[…]`. `names` are all the model's compartments."""
    if len(chosen) <= MAX_LISTED:
        return joint.join(chosen)
    sizes, families, parts = Counter(map(family_of, names)), dict[str, list[str]](), []
    for name in chosen:
        families.setdefault(family_of(name), []).append(name)
    for family, members in families.items():
        if len(members) <= _EXAMPLES:
            parts += members
        elif len(members) == sizes[family]:
            parts.append(f"{family}[…]")
        else:
            parts.append(f"{members[0]} and {len(members) - 1} more of {family}[…]")
    return joint.join(parts)
