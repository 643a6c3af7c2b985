"""Backends: a circuit and a batch of angles in, measurements out."""

from qzombie.backends.choose import get_backend
from qzombie.backends.protocol import Backend

__all__ = ["Backend", "get_backend"]
