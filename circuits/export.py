"""Write the built-in ansatzes as OpenQASM 3 files beside this script."""

from pathlib import Path

from qzombie.circuits.ansatz import ANSATZES, choose_ansatz
from qzombie.circuits.qasm import to_qasm


def sources() -> dict[str, str]:
    return {
        f"{name}-{qubits}q.qasm": to_qasm(choose_ansatz(name, qubits, None, "linear"))
        for name in ANSATZES
        for qubits in (1, 2, 3)
    }


if __name__ == "__main__":
    for name, text in sources().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
