"""The settings of any method that takes its steps in blocks, and each block in rounds."""

from itertools import islice

from qzombie.common.errors import InputError
from qzombie.fractional.mesh import mesh
from qzombie.fractional.problem import Problem
from qzombie.models.settings import Settings


def block_of(problem: Problem, chosen: int | str, auto: int) -> int:
    """The steps of a block, which is no longer than the mesh."""
    wanted = {"all": None, "auto": auto}[chosen] if isinstance(chosen, str) else chosen
    return sum(1 for _ in islice(mesh(problem), wanted))


def require_rounds(settings: Settings) -> None:
    if settings.max_rounds == 0:
        raise InputError(
            "--max-rounds 0 only reads out a trajectory, and a step needs a round. Give 1 or more."
        )
