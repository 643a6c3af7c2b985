"""Reading and writing OpenQASM 3."""

from __future__ import annotations

import contextlib
import io
import re
from pathlib import Path
from typing import TYPE_CHECKING

from qzombie.common.errors import InputError
from qzombie.common.files import decode, read_bytes

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

MAX_QASM_BYTES = 200_000


def read_qasm(path: Path) -> QuantumCircuit:
    from qiskit import qasm3

    text = decode(read_bytes(path, MAX_QASM_BYTES), comment="//")
    if not text.strip():
        raise InputError("the file is empty. Start from one of the files in circuits/.")
    if register := re.search(r"\b(?:qubit|bit|[qc]reg\s+\w+)\s*\[\s*\d{4,}\s*\]", text):
        raise InputError(
            f"{register[0][:40]} is far too large for an ansatz. Declare only the qubits it uses."
        )
    # The parser prints its syntax errors and raises one without a message.
    complaints = io.StringIO()
    try:
        with contextlib.redirect_stderr(complaints):
            circuit = qasm3.loads(text)
    except Exception as error:
        token = getattr((getattr(error.__cause__, "args", None) or [None])[0], "offendingToken", None)
        at_token = f"line {token.line}: unexpected {token.text!r}" if token else "syntax error"
        reason = complaints.getvalue().strip() or str(error).strip("'\"") or at_token
        raise InputError(
            f"not an OpenQASM 3 circuit ({reason[:200]}). Declare each angle as `input float[64] name;`, "
            "as the files in circuits/ do."
        ) from None
    circuit.name = path.stem
    return circuit


def to_qasm(circuit: QuantumCircuit) -> str:
    from qiskit import qasm3

    return str(qasm3.dumps(circuit))
