"""Checking a result against the classical references, and what its reader should be warned of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qzombie.common.arrays import Array
from qzombie.models.scenario import Scenario
from qzombie.models.series import held_notes
from qzombie.models.settings import Settings
from qzombie.parts.methods import METHODS, REFERENCE
from qzombie.results.comparison import compared, error, worst_compartment
from qzombie.results.families import has_strata
from qzombie.results.statistics import Baseline, Concern, Errors, RunWarning
from qzombie.solving.running import run_method
from qzombie.solving.zeros import negative_population, zero_throughout

if TYPE_CHECKING:
    from qzombie.fractional.problem import Problem
    from qzombie.fractional.record import Record

_REFERENCE_TOLERANCE = 1e-9
_LARGE_ERROR = 0.05
# In a step. An iteration that cycles would otherwise take all that a control was allowed.
_MOST_BASELINE_ROUNDS = 1000
# A run that goes below zero by this share of its highest value is meant to.
_SIGNED = 0.05


class Check(NamedTuple):
    references: dict[str, Array]
    errors: Errors
    warnings: list[RunWarning]


def check_against_references(problem: Problem, settings: Settings, result: Record) -> Check:
    """Run the references that apply to the method, and measure the result against them."""
    from qzombie.fractional.record import Record

    method, check, y = settings.chosen_method, Check({}, {}, []), result.y
    if method.is_reference:
        return check
    for name in filter(None, (method.solver_reference, REFERENCE)):
        tol = _REFERENCE_TOLERANCE if METHODS[name].is_reference else None
        record = Record(problem)
        if name == method.solver_reference:
            record.mesh = result.mesh
        status, _ = run_method(problem, Settings(method=name, scheme=settings.scheme, tol=tol), record)
        doubts = [status] if record.count < len(y) else record.notes
        if doubts:
            check.warnings.append(
                RunWarning(Concern.UNCHECKED, f", since the {name} reference failed: {doubts[0]}")
            )
        elif METHODS[name].is_reference:
            check.references[name] = np.where(zero_throughout(problem, record.y), 0.0, record.y)
        else:
            check.references[name] = record.y
    for kind, pair in compared(method, y, check.references).items():
        check.errors[kind] = error(*pair) if pair else None
    total = check.errors["error"]
    if total is not None and total > _LARGE_ERROR:
        is_coarse = (check.errors.get("solver_error") or 0) < total / 2
        finer = "more --points" if result.mesh else "a smaller --step"
        closer = (
            "That is the circuit's error: see docs/trajectory.md." if result.mesh else "Use a smaller --tol."
        )
        remedy = f"Use {finer}, or --method {REFERENCE}." if is_coarse else closer
        where = _worst_stratum(problem, y, check.references[REFERENCE])
        check.warnings.append(
            RunWarning(Concern.INACCURATE, f" {total:.0%} of a compartment's peak{where}. {remedy}")
        )
    return check


def baseline_of(problem: Problem, settings: Settings) -> Baseline | None:
    """The run with the circuit taken out, where its cost has such a method."""
    from qzombie.fractional.record import Record

    name = settings.chosen_cost.baseline
    if not (name and settings.chosen_method.uses_circuits):
        return None
    limit, record = settings.max_rounds and min(settings.max_rounds, _MOST_BASELINE_ROUNDS), Record(problem)
    status, _ = run_method(problem, replace(settings, method=name, max_rounds=limit), record)
    assert record.jacobi is not None
    return Baseline(method=name, status=status, rounds=record.jacobi.rounds)


def _worst_stratum(problem: Problem, y: Array, truth: Array) -> str:
    """It may be a cell that the outbreak has hardly reached."""
    worst = worst_compartment(y, truth)
    peak = np.abs(truth[1:, worst]).max()
    return f" (that of {problem.names[worst]}, which is {peak:.3g})" if has_strata(problem.names) else ""


def model_warnings(scenario: Scenario, problem: Problem, record: Record) -> list[RunWarning]:
    negative = negative_population(scenario, problem, record.y)
    held = (RunWarning(Concern.OTHER, text) for text in held_notes(scenario.model.series, scenario.end))
    found = (_large_jump(problem, record), _undefined_power(problem, record), negative)
    return [*filter(None, found), *_unequal_orders(problem, record.y), *held]


def _unequal_orders(problem: Problem, y: Array) -> Iterator[RunWarning]:
    """A flow enters each compartment through that one's own memory, so its two ends count it differently."""
    if problem.has_one_order:
        return
    places = {name: i for i, name in enumerate(problem.names)}
    for source, target in _flows_between(problem, y):
        first, second = (problem.operators[places[name]].order for name in (source, target))
        if first != second:
            yield RunWarning(
                Concern.OTHER,
                f"flows between unequal orders do not conserve people: what leaves {source}, of order "
                f"{first:g}, is not what reaches {target}, of order {second:g}. The total goes from "
                f"{y[0].sum():.6g} to {y[-1].sum():.6g}. If it must be kept, give them one order.",
            )
            return


def _flows_between(problem: Problem, y: Array) -> Iterator[tuple[str, str]]:
    """Those declared. In equations, a flow shows as a term that one rate loses and another gains."""
    for rates in dict.fromkeys(segment.rates.throughout for segment in problem.segments):
        yield from (
            (link.source, link.target) for link in rates.structure.links if link.source and link.target
        )
        if rates.structure.links or y.min() < -_SIGNED * y.max():
            continue  # Signed quantities, as in an oscillator, are no people.
        # With everyone present, so that no term vanishes. A column has the effects of one compartment.
        for effects in rates.jacobian(problem.end / 2, np.abs(y).mean(axis=0)).T:
            losing, gaining = np.flatnonzero(effects < 0), np.flatnonzero(effects > 0)
            yield from ((problem.names[i], problem.names[j]) for i, j in product(losing, gaining))


def _large_jump(problem: Problem, record: Record) -> RunWarning | None:
    before = problem.initial
    after = np.array(record.initial_jump or before)
    # A tenth of the compartment itself, or a hundredth of everyone for one that starts empty.
    large = np.abs(after - before) > np.where(before != 0, 0.1 * np.abs(before), 0.01 * np.abs(before).sum())
    if not large.any():
        return None
    moves = [f"{problem.names[i]} from {before[i]:.4g} to {after[i]:.4g}" for i in np.flatnonzero(large)[:4]]
    return RunWarning(Concern.LARGE_JUMP, f": {', '.join(moves)}. --operator caputo has no jump.")


def _undefined_power(problem: Problem, record: Record) -> RunWarning | None:
    times = problem.times[: record.count]
    for start, end, rates, *_ in problem.segments:
        rows = slice(*np.searchsorted(times, (start, end), side="right"))
        t = rates.first_undefined_power(times[rows], record.y[rows], slack=1e-4)
        if t is not None:
            rest = f"{t:.6g} a rate takes a fractional power of a negative number, read as 0."
            return RunWarning(Concern.UNDEFINED_POWER, rest)
    return None
