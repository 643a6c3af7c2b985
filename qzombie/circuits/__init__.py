"""State preparation, ansatzes and their simulation. Nothing here knows a model.

From what the user gives to what a backend runs:

- `choose` takes a name, a file or an object. `ansatz`, `chain` and `preparation` build the named circuits,
  and `conversion` reads the others.
- `standard` opens a circuit into Qiskit's standard gates, and `lowering` those into rotations and CNOTs.
  An `Ansatz` holds the forms that a run needs, with its parameter-shift rule from `shifts`.
- `reachability` checks that an ansatz can prepare the states that a search passes through.
- `circuit_set` joins one state to several ways of measuring it, which come from `measurement_bases`.
- `statevector` simulates circuits exactly, with `multiplexed` for large real ones. `density` adds noise.
- `folding` triples a circuit's noise, for extrapolation.

`qiskit_import` makes the first import of Qiskit safe in any thread.
"""

from qzombie.circuits.ansatz import layered_ansatz, real_ansatz
from qzombie.circuits.chain import chain_ansatz, product_ansatz
from qzombie.circuits.conversion.from_pennylane import from_pennylane
from qzombie.circuits.preparation import prepare_state, tree_ansatz

__all__ = [
    "chain_ansatz",
    "from_pennylane",
    "layered_ansatz",
    "prepare_state",
    "product_ansatz",
    "real_ansatz",
    "tree_ansatz",
]
