"""R0 as a formula in the model's parameters.

Only the compartments that new infections enter have a row in F. So the nonzero eigenvalues of F·V⁻¹ are
those of its block K on these compartments, the next-generation matrix of the states at infection. Its
spectral radius has a short closed form if K has rank one, where it is the trace, or if K is 2 × 2:

    R0 = (K₁₁ + K₂₂ + √((K₁₁ − K₂₂)² + 4·K₁₂·K₂₁))/2.

A parameter that is 0, such as a control that is off, hides its flow. So the formula is derived with such
parameters made small, and is given only if its value at the true numbers is the R0 that was computed.

Diekmann, Heesterbeek and Roberts (2010), The construction of next-generation matrices for compartmental
epidemic models.
"""

import cmath
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from qzombie.analysis.autonomous import AutonomousSystem
from qzombie.analysis.infection.network import FlowNetwork
from qzombie.analysis.infection.roles import Roles, find_roles
from qzombie.analysis.r0.alternatives import Interpretation, interpret
from qzombie.analysis.r0.next_generation import infection_pattern, next_generation_matrices
from qzombie.analysis.symbolic import from_sympy, symbol, to_sympy
from qzombie.common.arrays import Array
from qzombie.common.errors import InputError

# Past this many infected compartments, or nodes in their Jacobian, SymPy is slow and its answer unreadable.
_MAX_INFECTED, _MAX_NODES = 8, 400
# The disease-free state is solved for in the parameters if no more compartments than this are occupied.
_MAX_SOLVED = 4
_CHECK_RTOL = 1e-6
# A parameter that is 0 is made this share of a typical one. So many are tried one by one.
_SMALL, _MAX_ZEROS_TRIED = 0.01, 8


class Formula(NamedTuple):
    """`symbols` gives the value of each name in `text` that is no parameter."""

    text: str
    symbols: dict[str, float]


def reproduction_formula(network: FlowNetwork, main: Interpretation) -> Formula | None:
    """None where the spectral radius has no short closed form."""
    system = network.system
    found = _derive(system, main, system, main)
    in_rates = {name for _, name in system.rates.values.constants}
    zeros = [name for name, value in system.model.numbers.items() if value == 0 and name in in_rates]
    if found is None or not zeros:
        return found
    everything = _derive_with(zeros, system, main)
    if everything:
        return everything
    # Some change the model's kind, as imported cases do. The others are kept, one by one.
    kept: list[str] = []
    for name in zeros[:_MAX_ZEROS_TRIED] if len(zeros) > 1 else ():
        wider = _derive_with([*kept, name], system, main)
        if wider:
            found, kept = wider, [*kept, name]
    return found


def _derive_with(zeros: list[str], system: AutonomousSystem, main: Interpretation) -> Formula | None:
    """With those parameters as symbols."""
    positive = [value for value in system.model.numbers.values() if value > 0]
    small = _SMALL * min(float(np.median(positive or [1.0])), 1.0)
    model = system.model.with_parameters(dict.fromkeys(zeros, small))
    try:
        nudged = AutonomousSystem(dataclasses.replace(system.scenario, model=model, phases=()), system.at)
    except InputError:
        return None
    network = FlowNetwork(nudged, system.listed(main.roles.infected))
    reading = interpret(network.system, find_roles(network))
    return None if reading.r0 is None else _derive(network.system, reading, system, main)


def _derive(
    system: AutonomousSystem, reading: Interpretation, true_system: AutonomousSystem, true: Interpretation
) -> Formula | None:
    """The formula of one `reading`, if it also gives the `true` R0 at that one's numbers."""
    roles, state = reading.roles, reading.state
    size = len(roles.infected)
    if size > _MAX_INFECTED or system.is_large:
        return None
    if system.is_stratified and _has_travel(system, roles, state):
        return None
    infection_nodes, jacobian_nodes = _matrix_nodes(system, roles)
    if len(system.graph.needed(jacobian_nodes)) > _MAX_NODES:
        return None
    import sympy

    at_state, places = _symbolic_state(system, state)
    numbers = _numbers(system, state, places)

    infections = sympy.Matrix(size, size, to_sympy(system, infection_nodes, state=state)).xreplace(at_state)
    jacobian = sympy.Matrix(size, size, to_sympy(system, jacobian_nodes, state=state)).xreplace(at_state)
    matrix = _next_generation_block(infections, jacobian)
    matrix = matrix.applyfunc(lambda entry: _with_positive_factors(entry, numbers))
    # A contact matrix may have rank one at its present values only, so with strata they are changed a little.
    radius = _closed_form_radius(matrix, _perturbed(numbers) if system.is_stratified else numbers)
    true_numbers = _numbers(true_system, true.state, places)
    if radius is None or not (_gives(radius, numbers, reading) and _gives(radius, true_numbers, true)):
        return None
    used = (name for name in (*places, *system.model.series) if symbol(name) in radius.free_symbols)
    return Formula(from_sympy(radius), {name: true_numbers[symbol(name)] for name in used})


def _numbers(system: AutonomousSystem, state: Array, places: dict[str, int]) -> dict[Any, float]:
    """The value of each symbol: the parameters, the series, and those for `places` of the state."""
    values = system.rates.constants | {name: float(state[i]) for name, i in places.items()}
    for name in system.model.series:
        values[name] = float(system.evaluate([system.model.structure.node(name)], state[None])[0, 0])
    return {symbol(name): value for name, value in values.items()}


def _gives(radius: Any, numbers: dict[Any, float], reading: Interpretation) -> bool:
    try:
        value = complex(radius.xreplace(numbers))
    except (TypeError, ValueError, ZeroDivisionError):  # It is 0/0 at these numbers.
        return False
    return reading.r0 is not None and cmath.isclose(value, reading.r0, rel_tol=_CHECK_RTOL)


def _has_travel(system: AutonomousSystem, roles: Roles, state: Array) -> bool:
    """Whether the infected move to and fro among more than two compartments, which makes V⁻¹ pages long."""
    from scipy.sparse.csgraph import connected_components

    _, transitions = next_generation_matrices(system, roles, state)
    component_count, _ = connected_components(transitions != 0, connection="strong")
    return len(roles.infected) - component_count > 1


def _matrix_nodes(system: AutonomousSystem, roles: Roles) -> tuple[list[int], list[int]]:
    """F and the Jacobian F − V, row by row."""
    pattern, whole_jacobian = infection_pattern(roles), system.model.structure.jacobian
    infections = np.full((pattern.size, pattern.size), system.graph.zero)
    infections[pattern.rows, pattern.columns] = pattern.nodes
    size = len(system.names)
    jacobian = [whole_jacobian[i * size + j] for i in roles.infected for j in roles.infected]
    return infections.ravel().tolist(), jacobian


def _next_generation_block(infections: Any, jacobian: Any) -> Any:
    """K, with each entry factored."""
    import sympy

    # SymPy would factor exp(350·x) or x^(37/100) as a polynomial of high degree, which takes a minute.
    parts = jacobian.atoms(sympy.exp, sympy.Pow) | infections.atoms(sympy.exp, sympy.Pow)
    opaque = [each for each in parts if not (each.is_Pow and each.exp.is_Integer)]
    stand_ins = {each: sympy.Dummy(positive=True) for each in sorted(opaque, key=str)}
    infections, jacobian = infections.xreplace(stand_ins), jacobian.xreplace(stand_ins)

    entered = [i for i in range(infections.rows) if any(infections.row(i))]
    transitions = infections - jacobian
    columns_of_inverse = transitions.LUsolve(sympy.eye(infections.rows)[:, entered])
    block = (infections @ columns_of_inverse)[entered, :].applyfunc(sympy.factor)
    return block.xreplace({stand_in: each for each, stand_in in stand_ins.items()})


def _perturbed(numbers: dict[Any, float]) -> dict[Any, float]:
    factors = np.random.default_rng(0).uniform(0.99, 1, len(numbers))
    return {name: factor * value for (name, value), factor in zip(numbers.items(), factors, strict=True)}


def _closed_form_radius(matrix: Any, numbers: dict[Any, float]) -> Any:
    """The spectral radius of K, or None. Its rank is taken at the `numbers`."""
    import sympy

    if not matrix.rows:
        return sympy.Integer(0)
    if matrix.rows == 2:
        (a, b), (c, d) = matrix.tolist()
        if 0 in (b, c) and 0 not in (a, d):  # Triangular, as for two strains.
            return sympy.Max(a, d, evaluate=False)
    if np.linalg.matrix_rank(np.array(matrix.xreplace(numbers), dtype=float)) <= 1:
        return sympy.Add(*matrix.diagonal())
    if matrix.rows == 2:
        return (a + d + sympy.sqrt((a - d) ** 2 + 4 * b * c)) / 2
    return None


def _with_positive_factors(product: Any, numbers: dict[Any, float]) -> Any:
    """β·(1 − u), where SymPy writes −β·(u − 1)."""
    import sympy

    factors = []
    for factor in sympy.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and base.xreplace(numbers).is_negative:
            factors += [(-1) ** power, (-base) ** power]
        else:
            factors.append(base**power)
    return sympy.Mul(*factors)


def _symbolic_state(system: AutonomousSystem, state: Array) -> tuple[dict[Any, Any], dict[str, int]]:
    """What stands for each compartment, and the compartment that each new symbol in that belongs to.

    It is an expression such as Λ/μ if the parameters fix the state, and otherwise a symbol such as S0.
    """
    import sympy

    compartments = [symbol(name) for name in system.names]
    at_state = {compartments[i]: sympy.Integer(0) for i in np.flatnonzero(state == 0)}
    occupied = np.flatnonzero(state).tolist()
    unknowns = [compartments[i] for i in occupied]
    rates = to_sympy(system, [system.rate_nodes[i] for i in occupied], state=state)
    solution = _solve_if_linear([rate.xreplace(at_state) for rate in rates], unknowns)
    if solution is not None:
        return at_state | dict(zip(unknowns, map(sympy.factor, solution), strict=True)), {}
    places = {}
    for i in occupied:
        name = _name_at_rest(system, system.names[i])
        at_state[compartments[i]] = symbol(name)
        places[name] = i
    return at_state, places


def _solve_if_linear(rates: list[Any], unknowns: list[Any]) -> Any:
    """The unknowns at which the rates vanish, if they are few and linear, and have an inflow. Else None."""
    import sympy

    if not 0 < len(unknowns) <= _MAX_SOLVED:
        return None
    try:
        matrix, inflows = sympy.linear_eq_to_matrix(rates, unknowns)
        return matrix.LUsolve(inflows) if any(inflows) else None
    except ValueError:  # Nonlinear, or singular.
        return None


def _name_at_rest(system: AutonomousSystem, compartment: str) -> str:
    """S0 for S, S1_0 for S1 and S0[child] for S[child], with underscores added while that name is taken."""
    family, bracket, labels = compartment.partition("[")
    stem = family + ("_0" if family[-1].isdigit() else "0")
    taken = {*system.model.parameters, *system.model.series, *system.names}
    while stem + bracket + labels in taken:
        stem += "_"
    return stem + bracket + labels
