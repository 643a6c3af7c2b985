"""A compiled interpreter for expression graphs.

It is a register machine. `assemble` gives each node that is needed a register, and each operation a row
(operation, target, first, second), which means registers[target] = operation(registers[first],
registers[second]). An OUTPUT row copies its first register to place `target` of the result instead, and
if its second entry is 1, turns NaN into 0.

A model thus reaches compiled code as data, so no model, parameter or order ever needs a new compilation.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qzombie.common.arrays import Array, Indices
from qzombie.common.compiled import compiled, inner
from qzombie.expressions.graph import Graph

# An operation's code is its place here. The interpreter tests ranges of codes, so the order matters.
_OPERATIONS = (
    *("mul", "add", "sub", "neg", "div", "exp", "pow", "soft_pow", "pow_slope"),
    *("log", "sin", "cos", "tanh", "asin", "acos", "atan", "abs", "min", "max", "less", "gamma", "digamma"),
    *("lt", "le", "eq", "floor", "when", "look_up", "interpolate"),
)
MUL, ADD, SUB, NEG, DIV, EXP, POW, SOFT_POW, POW_SLOPE = range(9)
LOG, SIN, COS, TANH, ASIN, ACOS, ATAN, ABS, MIN, MAX, LESS, GAMMA, DIGAMMA = range(9, 22)
LT, LE, EQ, FLOOR, WHEN, LOOK_UP, INTERPOLATE = range(22, 29)
OUTPUT = len(_OPERATIONS)
_CODES = {name: code for code, name in enumerate(_OPERATIONS)}

# How many states `run_lanes` takes at once.
LANES = 7

# The constants between which t is kept, so that at a switch in time a program stays on its own side.
EARLIEST, LATEST = "earliest t", "latest t"


class Program(NamedTuple):
    """Rows of (operation, target, first, second) over registers that start with t and the state.

    `constants` are the registers that hold named numbers, with those names. There are `width` outputs.
    """

    code: Indices
    registers: Array
    constants: tuple[tuple[int, str], ...]
    width: int

    def bound(self, values: Mapping[str, float]) -> "Program":
        """A copy that holds the values of the named constants."""
        registers = self.registers.copy()
        for register, name in self.constants:
            registers[register] = values[name]
        return self._replace(registers=registers)

    def __call__(self, times: Array, states: Array) -> Array:
        """The outputs at each time and row of states."""
        result = np.empty((len(states), self.width))
        _run_rows(self.code, self.registers, times, states, result)
        return result


def assemble(
    graph: Graph, outputs: Sequence[int], compartments: Sequence[str], first_derivative: int | None = None
) -> Program:
    """The program of some nodes. Any name but t and the `compartments` is a constant, to be bound.

    The outputs from `first_derivative` on serve Newton's method, and are 0 where they are undefined.
    A rate such as 1/(1 + (K/x)⁴) has a value at x = 0, where the chain rule gives 0·∞.
    """
    inputs: dict[float | str, int] = {name: i for i, name in enumerate(("t", *compartments))}
    registers = [0.0] * len(inputs)
    register_of: dict[int, int] = {}
    code, constants = [], []
    if any(graph.on_time[index] for index in outputs):
        # t = min(max(t, earliest), latest), in register 0.
        for operation, name in ((MAX, EARLIEST), (MIN, LATEST)):
            code.append((operation, 0, 0, len(registers)))
            constants.append((len(registers), name))
            registers.append(0.0)
    for index in graph.needed(outputs):
        node = graph.nodes[index]
        if node.leaf in inputs:
            register_of[index] = inputs[node.leaf]
            continue
        target = len(registers)
        register_of[index] = target
        registers.append(0.0 if isinstance(node.leaf, str) else node.leaf)
        if isinstance(node.leaf, str):
            constants.append((target, node.leaf))
        elif node.operation == "table":
            times, values = graph.tables[int(node.leaf)]
            registers[target:] = [len(times), *times, *values]
        elif node.arguments:
            first, second = register_of[node.arguments[0]], register_of[node.arguments[-1]]
            code.append((_CODES[node.operation], target, first, second))
    # The result starts as zeros, so an output that is 0 needs no row.
    for place, index in enumerate(outputs):
        if index != graph.zero:
            code.append(
                (
                    OUTPUT,
                    place,
                    register_of[index],
                    int(first_derivative is not None and place >= first_derivative),
                )
            )
    rows = np.array(code, dtype=np.int64).reshape(-1, 4)
    return Program(rows, np.array(registers), tuple(constants), len(outputs))


@inner
def _digamma(x: float) -> float:
    """By reflection, ψ(x) = ψ(1 − x) − π/tan(πx), and ψ(x) = ψ(x + 1) − 1/x, up to where the series serves.

    That is the asymptotic one, ψ(x) = log(x) − 1/(2x) − Σ B_2k/(2k·x^2k). From x = 15 on, five terms reach
    rounding.
    """
    total = 0.0
    if x <= 0:
        total = -math.pi / math.tan(math.pi * x)
        x = 1 - x
    while x < 15:
        total -= 1 / x
        x += 1
    z = 1 / (x * x)
    tail = z * (1 / 12 - z * (1 / 120 - z * (1 / 252 - z * (1 / 240 - z / 132))))
    return total + math.log(x) - 0.5 / x - tail


@inner
def _function(operation: int, a: float, b: float) -> float:
    """The rarer operations. One with a single argument gets it as both a and b."""
    if operation == EXP:
        return math.exp(a)
    if operation == POW:
        return a**b
    if operation == SOFT_POW:
        return 0.0 if a < 0 and b != np.floor(b) else a**b
    if operation == POW_SLOPE:
        return 0.0 if b == 0 or (a <= 0 and b != np.floor(b)) else b * a ** (b - 1)
    if operation == LOG:
        return np.log(a)
    if operation == SIN:
        return math.sin(a)
    if operation == COS:
        return math.cos(a)
    if operation == TANH:
        return math.tanh(a)
    if operation == ASIN:
        return np.arcsin(a)
    if operation == ACOS:
        return np.arccos(a)
    if operation == ATAN:
        return math.atan(a)
    if operation == ABS:
        return abs(a)
    if operation == MIN:
        return np.minimum(a, b)
    if operation == MAX:
        return np.maximum(a, b)
    if operation == LESS:
        return 1.0 if a < b else 0.0
    if operation <= DIGAMMA:
        return math.gamma(a) if operation == GAMMA else _digamma(a)
    if operation == WHEN:
        return a * b if a != 0 else 0.0
    # Only LT, LE, EQ and FLOOR are left. A comparison passes NaN on, so that an undefined rate is noticed.
    if math.isnan(a) or math.isnan(b):
        return math.nan
    if operation == FLOOR:
        return np.floor(a)
    holds = (a < b and operation != EQ) or (a == b and operation != LT)
    return 1.0 if holds else 0.0


@inner
def _read_table(registers: Array, table: int, t: float, is_linear: bool) -> float:
    """The register `table` holds a count, and those after it that many times and as many values."""
    count = int(registers[table])
    low, high = table + 1, table + count
    if not registers[low] < t < registers[high]:
        nearest_end = low if t <= registers[low] else high
        return registers[nearest_end + count]
    while high - low > 1:
        middle = (low + high) // 2
        if registers[middle] <= t:
            low = middle
        else:
            high = middle
    share = (t - registers[low]) / (registers[high] - registers[low]) if is_linear else 0.0
    return registers[low + count] + share * (registers[high + count] - registers[low + count])


@compiled
def run(code: Indices, registers: Array, t: float, state: Array, result: Array) -> None:
    """Fill `result` with a program's outputs at one time and state. It overwrites the `registers`."""
    registers[0] = t
    for i in range(len(state)):
        registers[1 + i] = state[i]
    for i in range(len(result)):
        result[i] = 0.0
    for row in range(len(code)):
        operation, target = code[row, 0], code[row, 1]
        a, b = registers[code[row, 2]], registers[code[row, 3]]
        if operation == MUL:
            registers[target] = a * b
        elif operation == OUTPUT:
            result[target] = 0.0 if code[row, 3] and math.isnan(a) else a
        elif operation == ADD:
            registers[target] = a + b
        elif operation == SUB:
            registers[target] = a - b
        elif operation == NEG:
            registers[target] = -a
        elif operation == DIV:
            registers[target] = a / b
        elif operation >= LOOK_UP:
            registers[target] = _read_table(registers, code[row, 3], a, operation == INTERPOLATE)
        else:
            registers[target] = _function(operation, a, b)


@inner
def run_lanes(code: Indices, tables: Array, lanes: Array, result: Array) -> None:
    """`run` for several states, which share the cost of reading the code.

    `lanes` has a column of registers for each, already holding its t and state, and `result` a column too.
    """
    for i in range(len(result)):
        for k in range(LANES):
            result[i, k] = 0.0
    for row in range(len(code)):
        operation = code[row, 0]
        # Unsigned, so that the loops below have no test for a negative index.
        target, a, b = np.uint64(code[row, 1]), np.uint64(code[row, 2]), np.uint64(code[row, 3])
        if operation == MUL:
            for k in range(LANES):
                lanes[target, k] = lanes[a, k] * lanes[b, k]
        elif operation == ADD:
            for k in range(LANES):
                lanes[target, k] = lanes[a, k] + lanes[b, k]
        elif operation == SUB:
            for k in range(LANES):
                lanes[target, k] = lanes[a, k] - lanes[b, k]
        elif operation == OUTPUT:
            for k in range(LANES):
                result[target, k] = lanes[a, k]
        elif operation == DIV:
            for k in range(LANES):
                lanes[target, k] = lanes[a, k] / lanes[b, k]
        elif operation == NEG:
            for k in range(LANES):
                lanes[target, k] = -lanes[a, k]
        elif operation >= LOOK_UP:
            for k in range(LANES):
                lanes[target, k] = _read_table(tables, code[row, 3], lanes[a, k], operation == INTERPOLATE)
        else:
            for k in range(LANES):
                lanes[target, k] = _function(operation, lanes[a, k], lanes[b, k])


@compiled
def _run_rows(code: Indices, registers: Array, times: Array, states: Array, result: Array) -> None:
    for row in range(len(states)):
        run(code, registers, times[row], states[row], result[row])
