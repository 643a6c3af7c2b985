"""Where a round's search starts. `last` holds the angles of the register's last round, if it had one."""

import numpy as np

from qzombie.common.arrays import Array
from qzombie.hybrid.overlaps.register import Register, uniform_angles


def from_uniform(register: Register, last: Array | None, rng: np.random.Generator) -> Array:
    return uniform_angles(register.ansatz, register.used_qubits)


def from_last(register: Register, last: Array | None, rng: np.random.Generator) -> Array:
    return from_uniform(register, last, rng) if last is None else last


def at_random(register: Register, last: Array | None, rng: np.random.Generator) -> Array:
    return rng.uniform(-np.pi, np.pi, register.ansatz.angle_count)
