"""`qzombie analyze`."""

import dataclasses
import math
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import Any

from qzombie.analysis import Analysis, analyze, threshold
from qzombie.analysis.by_order import verdicts_by_order
from qzombie.analysis.response import value_of, with_value
from qzombie.analysis.thresholds import disease_free_threshold
from qzombie.cli.arguments import scenario_from, value_range
from qzombie.cli.terminal import note, print_table, say
from qzombie.common.errors import InputError
from qzombie.common.files import to_json
from qzombie.models.naming import MAX_LISTED, summarize_names
from qzombie.models.scenario import Scenario
from qzombie.models.strata import family_of

_MAX_LAWS = 4


def execute(args: Namespace) -> int:
    scenario = scenario_from(args)
    if args.against and not args.threshold:
        raise InputError("--against repeats a threshold. Name its parameter with --threshold.")
    if args.threshold:
        value_of(scenario, args.threshold)
    options = {"at": args.at, "infected": args.infected}
    found = analyze(scenario, **options)
    extra: dict[str, Any] = {"orders": verdicts_by_order(scenario, found, **options)}
    if args.threshold:
        extra["threshold"] = dataclasses.asdict(threshold(scenario, args.threshold, **options))
    if args.against:
        name, points = value_range(args.against)
        value_of(scenario, name)
        curve = [
            disease_free_threshold(with_value(scenario, name, value), args.threshold, **options).value
            for value in points
        ]
        extra["threshold_curve"] = {"against": name, "values": points.tolist(), "thresholds": curve}
    for text in found.warnings:
        note(f"warning: {text}")
    if args.json:
        print(to_json(found.to_dict() | extra, indent=1))
    else:
        _print_analysis(scenario, found, extra)
    return 0


def _assignments(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def _state(values: Mapping[str, float], without: Sequence[str] = ()) -> str:
    """Of many strata, each family's total."""
    hidden, totals = set(without), dict[str, float]()
    shown = {name: value for name, value in values.items() if name not in hidden}
    for name, value in shown.items():
        key = f"Σ{family_of(name)}" if "[" in name and len(shown) > MAX_LISTED else name
        totals[key] = totals.get(key, 0.0) + value
    return _assignments(totals)


def _weighted_sum(weights: Mapping[str, float], names: Sequence[str]) -> str:
    if len(weights) > MAX_LISTED and any("[" in name for name in weights):
        if set(weights.values()) == {1}:
            return f"the sum of {summarize_names(weights, names)}"
        return f"a weighted sum of {summarize_names(weights, names)}"
    terms = (name if weight == 1 else f"{weight:.6g}·{name}" for name, weight in weights.items())
    return " + ".join(terms).replace("+ -", "- ")


def _eigenvalues(pairs: list[list[float]], found: Analysis) -> str:
    if "eigenvalues" in found.skipped:
        return f"the growth rate of the infected is {pairs[0][0]:.6g}" if pairs else "eigenvalues skipped"
    # A conjugate pair is written once.
    texts = [f"{re:.6g}" + (f" ± {im:.6g}i" if im else "") for re, im in pairs if im >= 0]
    if len(texts) > MAX_LISTED:
        texts[MAX_LISTED // 2 : -1] = ["…"]
    return f"eigenvalues: {', '.join(texts) or 'undefined'}"


def _print_r0(found: Analysis) -> None:
    if found.r0_periodic is not None:
        say(f"R0 over a period of {found.period:.6g} = {found.r0_periodic:.7g}")
    differs = found.r0_at_start not in (None, found.r0)
    if differs:
        say(f"R0 at the start = {found.r0_at_start:.7g}")
    which = " at the disease-free equilibrium" * differs
    if found.r0_periodic is not None:
        which += f" {'of' if differs else 'under'} the frozen rates"
    if found.r0 is None:
        say(f"No R0{which}: {found.r0_reason}.")
        return
    formula = found.r0_formula or "the spectral radius of the next-generation matrix"
    where = f", with {_assignments(found.r0_symbols)}" if found.r0_symbols else ""
    value = f"{found.r0:.7g}"
    say(f"R0{which} = {value}" + (f" = {formula}{where}" if formula != value else ""))


def _print_analysis(scenario: Scenario, found: Analysis, extra: dict[str, Any]) -> None:
    say(f"{scenario.name}: {found.operator}, order {found.order:g}, rates frozen at t = {found.at:g}\n")
    say(f"Infected compartments: {summarize_names(found.infected, scenario.names) or 'none'}")
    if found.set_aside:
        say(f"Set aside, as they feed back into nothing: {summarize_names(found.set_aside, scenario.names)}")
    _print_r0(found)
    for each in found.readings:
        subject = f"{summarize_names(each['infected'], scenario.names)} {each['condition']}".strip()
        say(f"  For {subject}: {each['r0']:.7g}")
    shown = found.conserved[: _MAX_LAWS if scenario.model.strata else None]
    for law in shown:
        say(f"Conserved: {_weighted_sum(law['weights'], scenario.names)} = {law['total']:.10g}")
    if len(shown) < len(found.conserved):
        say(f"  and {len(found.conserved) - len(shown)} more, which --json lists")
    if found.disease_free and found.stability is None:
        say(f"\nEveryone susceptible, which is no equilibrium: {_state(found.disease_free, found.set_aside)}")
        say(f"  {_eigenvalues(found.eigenvalues, found)}")
    for k, each in enumerate(found.equilibria):
        say(f"\nEquilibrium ({each['kind']}): {_state(each['state'], found.set_aside)}")
        say(f"  {each['stability']}; {_eigenvalues(each['eigenvalues'], found)}")
        if len(extra["orders"]) > 1:
            verdicts = (f"{row['order']:g} {row['equilibria'][k] or 'not found'}" for row in extra["orders"])
            say(f"  By order: {', '.join(verdicts)}")
        for sentence in each["notes"]:
            say(f"  {sentence}")
    if not found.equilibria and "equilibria" not in found.skipped:
        say("\nNo equilibrium was found.")
    say(f"\nExistence: {_existence(found.existence)}")
    if found.skipped:
        say("\nSkipped:\n" + "\n".join(f"  {sentence}" for sentence in found.skipped.values()))
    if "threshold" in extra:
        say("\nThreshold: " + extra["threshold"]["description"].replace("; ", ";\n  ") + ".")
    if "threshold_curve" in extra:
        curve = extra["threshold_curve"]
        print_table(
            [curve["against"], extra["threshold"]["name"]],
            zip(curve["values"], curve["thresholds"], strict=True),
        )


def _existence(bound: Mapping[str, Any]) -> str:
    if bound["lipschitz"] == math.inf:
        return "the rates jump or have unbounded slopes, so the contraction bound does not apply."
    factor = f"the contraction factor is {bound['factor']:.4g}, with L = {bound['lipschitz']:.4g}"
    if bound["holds"]:
        return f"{factor}, so the solution is unique while no compartment exceeds the initial total."
    span = f"only up to t = {bound['until']:.3g}" if 0 < bound["until"] < math.inf else "for no time at all"
    return f"{factor}. It guarantees a unique solution {span}; one may well exist beyond."
