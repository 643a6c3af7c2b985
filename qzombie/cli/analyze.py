"""`qzombie analyze`."""

import dataclasses
import math
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from qzombie.analysis import Analysis, analyze, threshold
from qzombie.analysis.response import value_of, varied
from qzombie.cli.arguments import scenario_from, value_range
from qzombie.cli.terminal import print_table, say
from qzombie.common.errors import InputError
from qzombie.common.files import to_json
from qzombie.models.scenario import Scenario


def execute(args: Namespace) -> int:
    scenario = scenario_from(args)
    if args.against and not args.threshold:
        raise InputError("--against repeats a threshold. Name its parameter with --threshold.")
    options = {"at": args.at, "infected": args.infected}
    found = analyze(scenario, **options)
    by_order = [
        analyze(scenario, order=scenario.order_value(q), full=False, **options) for q in scenario.orders
    ]
    extra: dict[str, Any] = {
        "orders": [{"order": each.order, "stability": each.stability} for each in by_order]
    }
    if args.threshold:
        extra["threshold"] = dataclasses.asdict(threshold(scenario, args.threshold, **options))
    if args.against:
        name, grid = value_range(args.against)
        value_of(scenario, name)
        curve = [threshold(varied(scenario, name, value), args.threshold, **options).value for value in grid]
        extra["threshold_curve"] = {"against": name, "values": grid.tolist(), "thresholds": curve}
    if args.json:
        print(to_json(found.to_dict() | extra, indent=1))
    else:
        _describe(scenario, found, extra)
    return 0


def _state(values: Mapping[str, float], without: Sequence[str] = ()) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items() if name not in without)


def _eigenvalues(pairs: list[list[float]]) -> str:
    return (
        ", ".join(f"{re:.6g}" + (f" ± {im:.6g}i" if im else "") for re, im in pairs if im >= 0) or "undefined"
    )


def _describe(scenario: Scenario, found: Analysis, extra: dict[str, Any]) -> None:
    say(f"{scenario.name}: {found.operator}, order {found.order:g}, rates frozen at t = {found.at:g}\n")
    say(f"Infected compartments: {', '.join(found.infected) or 'none'}")
    if found.set_aside:
        say(f"Set aside, as they feed back into nothing: {', '.join(found.set_aside)}")
    if found.r0 is None:
        say(f"No R0: {found.r0_reason}.")
    else:
        where = f", with {_state(found.r0_symbols)}" if found.r0_symbols else ""
        formula = found.r0_formula or "the spectral radius of the next-generation matrix"
        say(f"R0 = {found.r0:.7g} = {formula}{where}")
    for each in found.readings:
        say(f"  For {' '.join((', '.join(each['infected']), each['condition'])).strip()}: {each['r0']:.7g}")
    for law in found.conserved:
        terms = (name if weight == 1 else f"{weight:.6g}·{name}" for name, weight in law["weights"].items())
        say(f"Conserved: {' + '.join(terms).replace('+ -', '- ')} = {law['total']:.10g}")
    if found.disease_free and found.stability is None:
        say(f"\nEveryone susceptible, which is no equilibrium: {_state(found.disease_free, found.set_aside)}")
        say(f"  eigenvalues: {_eigenvalues(found.eigenvalues)}")
    for each in found.equilibria:
        say(f"\nEquilibrium ({each['kind']}): {_state(each['state'], found.set_aside)}")
        say(f"  {each['stability']}; eigenvalues: {_eigenvalues(each['eigenvalues'])}")
        for note in each["notes"]:
            say(f"  {note}")
    if not found.equilibria:
        say("\nNo equilibrium was found.")
    if len(extra["orders"]) > 1 and found.stability:
        say(
            "\nThe first, by order: "
            + ", ".join(f"{each['order']:g} {each['stability']}" for each in extra["orders"])
        )
    say(f"\nExistence: {_existence(found.existence)}")
    if "threshold" in extra:
        say(f"\nThreshold: {extra['threshold']['description']}.")
    if curve := extra.get("threshold_curve"):
        print_table(
            [curve["against"], extra["threshold"]["name"]],
            zip(curve["values"], curve["thresholds"], strict=True),
        )


def _existence(bound: Mapping[str, Any]) -> str:
    factor = f"the contraction factor is {bound['factor']:.4g}, with L = {bound['lipschitz']:.4g}"
    if bound["holds"]:
        return f"{factor}, so the solution is unique while no compartment exceeds the initial total."
    span = f"only up to t = {bound['until']:.3g}" if 0 < bound["until"] < math.inf else "for no time at all"
    return f"{factor}. It guarantees a unique solution {span}; one may well exist beyond."
