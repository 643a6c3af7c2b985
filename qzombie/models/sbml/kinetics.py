"""From reactions and rate rules to a scenario's flows, or else to its equations."""

from qzombie.common.errors import located
from qzombie.models.sbml.formulas import Formula, divided, negated, product, total
from qzombie.models.sbml.system import System
from qzombie.models.structure import Flow


def flows(system: System) -> dict[str, Formula]:
    """By label. There are none unless each reaction moves one quantity, and nothing else has a rate."""
    if any(rate != 0 for rate in system.rates.values()):
        return {}
    rates: dict[str, list[Formula]] = {}
    for reaction, changes in system.reactions.items():
        if not changes:
            continue
        counts = {name: count for name, count in changes.items() if isinstance(count, float)}
        sources = [name for name, count in counts.items() if count < 0]
        targets = [name for name, count in counts.items() if count > 0]
        scales = {
            (abs(n), system.species[name].factor, system.species[name].size) for name, n in counts.items()
        }
        if len(counts) < len(changes) or max(len(sources), len(targets), len(scales)) > 1:
            return {}
        count, factor, size = scales.pop()
        label = Flow(next(iter(sources), None), next(iter(targets), None), "").label
        with located(f"reaction {reaction}"):
            rates.setdefault(label, []).append(
                divided(product([count, factor, system.rules[reaction]]), size)
            )
    summed = {}
    for label, terms in rates.items():
        with located(f"the reactions {label}"):
            summed[label] = total(terms)
    return summed


def equations(system: System, states: list[str]) -> dict[str, Formula]:
    """Each state's rate, in which a reaction's id stands for its kinetic law."""
    terms: dict[str, list[Formula]] = {name: [] for name in states}
    for reaction, changes in system.reactions.items():
        for name, count in changes.items():
            is_loss = isinstance(count, float) and count < 0
            terms[name].append(
                negated(product([negated(count), reaction])) if is_loss else product([count, reaction])
            )
    rates = {name: system.rates.get(name, 0.0) for name in states}
    for name in filter(terms.get, states):
        with located(f"species {name}"):
            species = system.species[name]
            rates[name] = divided(product([species.factor, total(terms[name])]), species.size)
    return rates
