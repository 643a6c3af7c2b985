"""Backends: a circuit and a batch of angles in, probabilities or observed frequencies out.

- `choose` turns a name or a user's object into a backend, unless `paid` finds that it may spend money.
- `protocol` says what a backend is, and keeps translated circuits for the built-in ones. `sampling` adds the
  steps of those that fit a circuit to a machine before they run it.
- The backends are `native` and `native_noise`, `aer`, `pennylane`, `qiskit_objects` (a user's Sampler or
  `BackendV2`), `ibm`, and `dice`, a negative control.
- `machines` fits circuits to any of Qiskit's backends: by `devices` where it has a chip's layout, and by
  `noise` where it has only a noise model.
- `lockstep` lets several runs share each call to an exact simulator.
"""

from qzombie.backends.choose import get_backend
from qzombie.backends.protocol import Backend

__all__ = ["Backend", "get_backend"]
