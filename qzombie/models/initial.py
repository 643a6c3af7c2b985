"""Initial values that are expressions, such as "N - 1"."""

import math
from collections.abc import Mapping

import numpy as np

from qzombie.common.errors import InputError, located
from qzombie.models.members import Value
from qzombie.models.model import Model


def initial_values(model: Model, given: Mapping[str, Value]) -> tuple[float, ...]:
    """An expression may use parameters at t = 0, and other initial values."""
    state = np.array([math.nan if isinstance(each, str) else each for each in given.values()])
    texts, nodes = {name: each for name, each in given.items() if isinstance(each, str)}, []
    if not texts:
        return tuple(state.tolist())
    for name, text in texts.items():
        with located(f"[initial] {name}"):
            nodes.append(model.structure.node(text, model.strata.places_of(name)))
    places, program = np.flatnonzero(np.isnan(state)), model.rates(math.nan).program(nodes)
    # What is not yet known is NaN, which spreads to whatever needs it.
    known = -1
    while known < (known := int(np.isfinite(state).sum())) < len(state):
        state[places] = program(np.zeros(1), state[None])[0]
    for k, (name, text) in enumerate(texts.items()):
        if not math.isfinite(state[places[k]]):
            is_circle = math.isfinite(program(np.zeros(1), np.nan_to_num(state, nan=1.0)[None])[0, k])
            raise InputError(
                f"[initial] {name}: {text!r} "
                + (
                    "depends on itself, or on a value that does. Give one of them, or the total, a number."
                    if is_circle
                    else "has no finite value. Look for a division by zero, a negative root, or `order`."
                )
            )
    return tuple(state.tolist())
