"""IBM Quantum devices through Qiskit Runtime, with a spending cap and a record of every job."""
