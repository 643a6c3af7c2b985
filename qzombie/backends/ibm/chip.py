"""One device: where a run's circuits lie on it, and what a shot of them costs."""

import logging
import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import rustworkx
from qiskit import QuantumCircuit

from qzombie.backends.devices import fit_to_device, initial_layout
from qzombie.backends.ibm.copies import Packing, Site, find_sites, mean_error
from qzombie.backends.ibm.naming import with_source_digest
from qzombie.backends.ibm.prices import HERON_DELAY, JobRequest, Terms, cheapest_job_size, shot_seconds
from qzombie.backends.native_noise import NoisyNativeBackend
from qzombie.backends.protocol import MAX_CIRCUIT_SETS
from qzombie.circuits.circuit_set import CircuitSet
from qzombie.circuits.standard import placement, used_qubits
from qzombie.common.errors import InputError

logger = logging.getLogger(__name__)

# A device counts as cheap if its delay between shots is at most this many times the least.
_CHEAP_FACTOR = 2


class Arrangement(NamedTuple):
    """Transpiled circuits, the sites of their copies, and the seconds of one shot of the longest."""

    circuits: list[QuantumCircuit]
    sites: list[Site]
    shot_seconds: float

    def seconds(self, rows: int, shots: int) -> float:
        """Those of the shots of one job, with that many rows of each circuit."""
        return Packing.of([rows] * len(self.circuits), shots, len(self.sites)).executions * self.shot_seconds


def rep_delay_of(device: Any) -> float:
    return getattr(device.configuration(), "default_rep_delay", None) or HERON_DELAY


def cheap_ones_first(devices: list[Any]) -> list[Any]:
    """Otherwise in their order. A short queue is not worth a shot at several times the price."""
    least = min(map(rep_delay_of, devices))
    return sorted(devices, key=lambda device: rep_delay_of(device) > _CHEAP_FACTOR * least)


class Chip:
    """A device, with the qubits that a run uses on it.

    `layouts` holds a list of physical qubits for each size of circuit, the newest first. A run keeps them
    while they are in service, since it has calibrated on them. `copies` is the most to use, or None for all.
    """

    def __init__(
        self, device: Any, layouts: Sequence[list[int]], copies: int | None, rep_delay: float | None
    ) -> None:
        self.device, self.layouts, self._most_copies = device, list(layouts), copies
        self._rep_delay = rep_delay_of(device) if rep_delay is None else rep_delay
        low, high = getattr(device.configuration(), "rep_delay_range", None) or (0, self._rep_delay)
        if not low <= self._rep_delay <= high:
            raise InputError(
                f"ibm_options: execution.rep_delay is {self._rep_delay:g} s. "
                f"{device.name} takes {low:g} to {high:g}."
            )
        self.arrange = lru_cache(MAX_CIRCUIT_SETS)(self._arrange)

    @cached_property
    def simulator(self) -> NoisyNativeBackend:
        """With the device's noise. One serves all circuits and sites, so that each error is built once."""
        return NoisyNativeBackend(self.device)

    def fit(self, circuits: Sequence[QuantumCircuit]) -> list[QuantumCircuit]:
        """Transpile all onto the qubits that suit the last, which is the deepest."""
        layout = placement(circuits[-1]) or self._layout(circuits[-1])
        missing = self._out_of_service(layout)
        if missing:
            raise InputError(
                f"the circuit was transpiled for qubit {missing[0]}, which {self.device.name} does not have "
                "in service. Transpile it again, or pass it as it was written."
            )
        return [with_source_digest(fit_to_device(each, self.device, layout), each) for each in circuits]

    def single_copy(self, fitted: list[QuantumCircuit]) -> Arrangement:
        length = max(each.estimate_duration(self.device.target) for each in fitted)
        in_place = {qubit: qubit for qubit in used_qubits(fitted)}
        return Arrangement(fitted, [in_place], shot_seconds(self._rep_delay, length))

    def terms(self, request: JobRequest) -> Terms:
        """The cheapest size of job on this device, and its noise in one number."""
        circuits, sites, seconds = self.arrange(request.circuit_set)
        if request.is_alone:
            sites = sites[:1]
        # With independent errors whose rates add up to e, a shot is wrong with the chance 1 − exp(−e).
        wrong = -math.expm1(-mean_error(circuits, self.device.target, sites))
        # A uniform outcome is right once in 2^n times, so it takes more of them to be wrong as often.
        depolarization = min(wrong / (1 - 0.5**request.circuit_set.qubits), 1)
        return Terms(cheapest_job_size(request, seconds, len(sites)), seconds, depolarization)

    def _arrange(self, circuit_set: CircuitSet) -> Arrangement:
        single = self.single_copy(self.fit(circuit_set.circuits))
        # A circuit that asks for particular qubits runs on those alone.
        if self._most_copies == 1 or placement(circuit_set.stem):
            return single
        sites = find_sites(single.circuits, self.device.target)
        return single._replace(sites=sites[: self._most_copies])

    def _layout(self, circuit: QuantumCircuit) -> list[int]:
        """The layout that is kept for this size of circuit, while it works; otherwise the transpiler's."""
        kept = next((each for each in self.layouts if len(each) == circuit.num_qubits), None)
        if kept:
            if not self._out_of_service(kept) and self._is_connected(kept):
                return kept
            logger.warning(
                "Qubits %s of %s are no longer all in service, so others are used.", kept, self.device.name
            )
            self.layouts.remove(kept)
        layout = initial_layout(fit_to_device(circuit, self.device)) or list(range(circuit.num_qubits))
        self.layouts.insert(0, layout)
        return layout

    def _out_of_service(self, layout: list[int]) -> list[int]:
        target = self.device.target
        return [qubit for qubit in layout if not target.instruction_supported("measure", (qubit,))]

    def _is_connected(self, layout: list[int]) -> bool:
        """By any path of gates that work."""
        coupling = self.device.target.build_coupling_map()
        if coupling is None:
            return True
        graph = coupling.graph.to_undirected()
        return set(layout) <= rustworkx.node_connected_component(graph, layout[0])
