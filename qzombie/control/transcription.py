"""Direct transcription of a control problem: its expressions on a mesh, and their gradients by the plan.

The states are not decision variables. The forward pass solves for them node by node, as in single shooting,
and the backward pass gives the exact gradient of any functional Σ_k quadrature[k]·g(t[k], x[k], u[k]). See
Betts (2010), Practical Methods for Optimal Control and Estimation Using Nonlinear Programming.

`adjoint` does both within a segment of time. This module joins the segments. Where one opens, its events take
the state from x⁻ to x⁺, the mode that never decays gains x⁺ − x⁻, and the state follows the jump in f:

    x = (x⁺ − a·f⁻) + a·f(t, x, u)

Where events must see that jump, it comes first, as a segment of one node.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.control import adjoint
from qzombie.control.mesh import trapezoid_rules
from qzombie.control.problem import ControlProblem
from qzombie.expressions.interpreter import Program, assemble
from qzombie.fractional.segments import Segment
from qzombie.models.instants import at_an_instant
from qzombie.models.rates import Rates
from qzombie.models.structure import Structure

# Decision variables are kept this far inside their bounds, where sqrt(u) and abs(u) have a derivative.
_INSIDE = 1e-13


class Functionals(NamedTuple):
    """Functional r is the sum over the nodes k of `quadrature[k, r]` times expression `expression_of[r]`."""

    quadrature: Array
    expression_of: Indices


class _Differentiated(NamedTuple):
    """A program of (x, u). It outputs `size` values, and then their Jacobian at `rows` and `columns`."""

    program: Program
    size: int
    rows: Indices
    columns: Indices

    def jacobians(self, outputs: Array, width: int) -> Array:
        """Dense, from rows of the program's outputs. A derivative that is not finite counts as 0."""
        dense = np.zeros((len(outputs), self.size, width))
        dense[:, self.rows, self.columns] = np.nan_to_num(outputs[:, self.size :], posinf=0, neginf=0)
        return dense


@lru_cache(maxsize=64)
def _differentiate(
    structure: Structure, nodes: tuple[int, ...], controls: tuple[str, ...]
) -> _Differentiated:
    inputs = (*structure.compartments, *controls)
    gradients = structure.graph.gradients(nodes, inputs)
    entries = [(i, j, node) for i, row in enumerate(gradients) for j, node in row.items()]
    rows, columns, derivatives = np.array(entries, dtype=np.int64).reshape(-1, 3).T.copy()
    program = assemble(structure.graph, [*nodes, *derivatives.tolist()], inputs, first_derivative=len(nodes))
    return _Differentiated(program, len(nodes), rows, columns)


class _Event(NamedTuple):
    """At the one time in `t`, the compartments at `places` take `new_values`."""

    t: Array
    places: Indices
    new_values: _Differentiated


class _MeshSegment(NamedTuple):
    """A segment of time, which has these of the mesh's `nodes` and opens with its `events`."""

    nodes: slice
    rule: adjoint.TrapezoidRule
    rhs: adjoint.RightHandSide
    expressions: _Differentiated
    events: list[_Event]


class _Tape(NamedTuple):
    """What the backward pass needs of a segment's forward pass: the outputs of its programs."""

    rhs: Array
    expressions: Array
    events: list[Array]


class Transcription:
    """`times` has the nodes of each segment, and `t` all of them, so that the time of a jump repeats.

    `openings` and `closings` are the places in `t` where each segment begins and ends.
    """

    def __init__(self, problem: ControlProblem, times: Sequence[Array], knots: Array) -> None:
        self._problem = problem
        self._a = np.array([each.a for each in problem.dynamics.operators])
        pieces: list[tuple[Segment, Array]] = []
        for segment, nodes in zip(problem.dynamics.segments, times, strict=True):
            if segment.jumps_before_events(self._a):
                pieces.append((segment._replace(impulses=()), nodes[:1]))
            pieces.append((segment, nodes))
        self.t = np.concatenate([nodes for _, nodes in pieces])
        # Knots × nodes: the hat function of each knot, which interpolates a plan linearly.
        self._hats = np.array([np.interp(self.t, knots, row) for row in np.eye(len(knots))])
        counts = np.array([len(nodes) for _, nodes in pieces])
        stops = np.cumsum(counts)
        self.openings, self.closings = (stops - counts)[counts > 1], (stops - 1)[counts > 1]
        rules = trapezoid_rules(problem.dynamics, [nodes for _, nodes in pieces])
        self._segments = [
            self._mesh_segment(segment, rule, slice(stop - len(rule.t), stop))
            for (segment, _), rule, stop in zip(pieces, rules, stops.tolist(), strict=True)
        ]
        self._tapes: list[_Tape] = []

    def _mesh_segment(self, segment: Segment, rule: adjoint.TrapezoidRule, nodes: slice) -> _MeshSegment:
        rates, structure = segment.rates, segment.rates.structure
        program, _, rows, columns = self._program(rates, structure.rates)
        rhs = adjoint.RightHandSide(program.code, program.registers, rows, columns)
        expressions: list[int] = []
        for outcome, expression in zip(
            self._problem.outcomes, self._problem.observer.expressions, strict=True
        ):
            node = (structure.node(expression),)
            expressions += at_an_instant(structure, node) if outcome.kind == "final" else node
        events = [
            _Event(np.array([each.t]), each.places, self._program(rates, each.nodes))
            for each in segment.impulses
        ]
        return _MeshSegment(nodes, rule, rhs, self._program(rates, expressions), events)

    def _program(self, rates: Rates, nodes: Sequence[int]) -> _Differentiated:
        """Of some nodes of the graph, under the parameters that `rates` has."""
        controls = tuple(each.name for each in self._problem.controls)
        unbound = _differentiate(rates.structure, tuple(nodes), controls)
        return unbound._replace(program=unbound.program.bound(rates.constants))

    def forward_pass(self, decisions: Array) -> Array | None:
        """Nodes × the problem's expressions, or None if the model has no solution."""
        problem, n = self._problem, len(self._a)
        inputs = np.empty((len(self.t), n + len(decisions)))
        inputs[:, n:] = problem.control_values(np.clip(decisions, _INSIDE, 1 - _INSIDE) @ self._hats).T
        x, f = problem.dynamics.initial, np.zeros(n)
        # Mode 0 never decays, so it carries the initial state and all that events add to it.
        modes = np.zeros_like(self._segments[0].rule.weights)
        modes[:, 0] = x
        self._tapes = []
        for nodes, rule, rhs, expressions, events in self._segments:
            own_inputs = inputs[nodes]
            own_inputs[0, :n] = x
            event_outputs = []
            for t, places, new_values in events:
                event_outputs.append(new_values.program(t, own_inputs[:1]))
                own_inputs[0, places] = event_outputs[-1][0, : new_values.size]
            after_events = own_inputs[0, :n]
            modes[:, 0] += after_events - x
            opening = after_events - self._a * f
            outputs = np.empty((len(own_inputs), n + len(rhs.rows)))
            if not adjoint.forward_pass(rule, rhs, opening, modes, own_inputs, outputs):
                return None
            x, f = own_inputs[-1, :n], outputs[-1, :n]
            self._tapes.append(_Tape(outputs, expressions.program(rule.t, own_inputs), event_outputs))
        curves = np.concatenate([tape.expressions[:, : len(problem.outcomes)] for tape in self._tapes])
        return curves if np.isfinite(curves).all() else None

    def backward_pass(self, functionals: Functionals) -> Array:
        """The gradients, as functionals × control variables × knots, at the plan of the last forward pass."""
        # A functional depends on no node after the last that it reads. With the latest functional first,
        # those that a node affects are the first so many, which halves the work for a path constraint.
        last_node = len(self.t) - 1 - (functionals.quadrature[::-1] != 0).argmax(axis=0)
        latest_first = np.argsort(-last_node, kind="stable")
        active = np.searchsorted(-last_node[latest_first], -np.arange(len(self.t)), side="right")
        quadrature = np.ascontiguousarray(functionals.quadrature[:, latest_first])
        expression_of = functionals.expression_of[latest_first]

        n, controls, count = len(self._a), len(self._problem.controls), len(expression_of)
        m_bar = np.zeros((count, *self._segments[0].rule.weights.shape))
        f_bar, x_bar = np.zeros((2, count, n))
        u_bar = np.zeros((len(self.t), count, controls))
        for segment, tape in zip(self._segments[::-1], self._tapes[::-1], strict=True):
            nodes = segment.nodes
            expression_gradients = segment.expressions.jacobians(tape.expressions, n + controls)
            adjoint.backward_pass(
                segment.rule, segment.rhs, tape.rhs, expression_gradients,
                quadrature[nodes], expression_of, active[nodes],
                m_bar, f_bar, x_bar, u_bar[nodes],
            )  # fmt: skip
            # x_bar is the derivative by the opening history x⁺ − a·f⁻. Mode 0 gained x⁺ − x⁻ too.
            f_bar = -self._a * x_bar
            x_bar += m_bar[:, :, 0]
            for event, outputs in zip(segment.events[::-1], tape.events[::-1], strict=True):
                by_inputs = x_bar[:, event.places] @ event.new_values.jacobians(outputs, n + controls)[0]
                x_bar[:, event.places] = 0.0
                x_bar += by_inputs[:, :n]
                u_bar[nodes.start] += by_inputs[:, n:]
            x_bar -= m_bar[:, :, 0]

        # From u at the nodes to u at the knots, and on to the decision variables.
        by_knot = np.tensordot(u_bar, self._hats, (0, 1))
        gradients = np.empty((count, controls, len(self._hats)))
        gradients[latest_first] = by_knot * (self._problem.high - self._problem.low)
        return gradients
