"""State preparation and ansatz builders. They know no model."""

from qzombie.circuits.ansatz import layered_ansatz, real_ansatz
from qzombie.circuits.preparation import prepare_state, tree_ansatz
from qzombie.circuits.recording import from_pennylane

__all__ = ["from_pennylane", "layered_ansatz", "prepare_state", "real_ansatz", "tree_ansatz"]
