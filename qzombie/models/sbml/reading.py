"""From libsbml's model to a `ReactionNetwork`. What has no counterpart there is refused by name.

The differences between SBML's levels end here. An `sbml_id` is as the file has it, and a `name` is the
network's, which differs where a scenario reserves the id or a local parameter shares it.
"""

import math
from collections import ChainMap, Counter
from collections.abc import Mapping
from typing import Any

from qzombie.common.errors import InputError, located, shown
from qzombie.expressions.parser import BUILT_IN_NAMES
from qzombie.models.events import MAX_EVENTS
from qzombie.models.sbml.formulas import Formula, divide, negate, product_of, sum_of
from qzombie.models.sbml.mathml import Translator, as_condition, as_number
from qzombie.models.sbml.network import ReactionNetwork, Species, TriggeredEvent, UnsupportedEvent
from qzombie.models.structure import MAX_COMPARTMENTS

# What a rule, an initial assignment or an event may set.
_VARIABLES = ("species", "parameter", "compartment", "stoichiometry")
# As the text of a value, these would be taken for numbers.
_READ_AS_NUMBERS = ("inf", "infinity", "nan")
# They are keys of [[phases]] and [[events]], beside the names that those set.
_EVENT_KEYS = ("start", "at", "every", "until")


def read_network(model: Any) -> ReactionNetwork:
    return _Reader(model).read()


class _Reader:
    def __init__(self, model: Any) -> None:
        self.model = model
        self.network = ReactionNetwork()
        self.name_of: dict[str, str] = {}
        self.constants: set[str] = set()
        # For each variable that rateOf is asked of, the name of its derivative.
        self.rate_names: dict[str, str] = {}
        functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self.translator = Translator(functions, self._rate_name)

    def read(self) -> ReactionNetwork:
        model = self.model
        _check_model(model)
        self._declare_names()
        for species in model.getListOfSpecies():
            with located(f"species {species.getId()}"):
                self._read_species(species)
        self._read_initial_assignments()
        for rule in model.getListOfRules():
            self._read_rule(rule)
        local_id_counts = _count_local_ids(model)
        for reaction in model.getListOfReactions():
            with located(f"reaction {reaction.getId()}"):
                self._read_reaction(reaction, local_id_counts)
        for position, event in enumerate(model.getListOfEvents(), start=1):
            self._read_event(event, f"event {event.getId() or position}")
        for name, rate_name in self.rate_names.items():
            with located(f"rateOf({name})"):
                self.network.rules[rate_name] = self._derivative(name)
        return self.network

    def _rate_name(self, name: str) -> str:
        """Its rule is written last, once all reactions and rules are known."""
        if name not in self.rate_names:
            self.rate_names[name] = self.network.new_name(f"{name}_rate")
        return self.rate_names[name]

    def _derivative(self, name: str) -> Formula:
        """For a concentration x = n/V it is (dn/dt − x·dV/dt)/V. Events do not count."""
        network = self.network
        if name in network.rules:
            raise InputError(f"SBML defines none where a formula sets {name}. Write the derivative out.")
        if name in network.rate_rules or name not in network.species:
            return network.rate_rules.get(name, 0.0)
        size, conversion_factor, _ = network.species[name]
        made = [
            product_of([net[name], reaction])
            for reaction, net in network.stoichiometry.items()
            if name in net
        ]
        terms = [product_of([conversion_factor, sum_of(made)])] if made else []
        growth = self._derivative(size) if isinstance(size, str) else 0.0
        if growth != 0:
            terms.append(negate(product_of([name, growth])))
        return divide(sum_of(terms), size) if terms else 0.0

    def _declare_names(self) -> None:
        """Give every id its name, and its value if that is an attribute, before any formula is read."""
        model, network = self.model, self.network
        declarations = _declarations(model)
        id_counts = Counter(element.getId() for _, element, _ in declarations)
        id_counts.update(function.getId() for function in model.getListOfFunctionDefinitions())
        set_by_events: set[str] = set()
        for event in model.getListOfEvents():
            set_by_events.update(each.getVariable() for each in event.getListOfEventAssignments())

        for kind, element, value in declarations:
            name = sbml_id = element.getId()
            if id_counts[sbml_id] > 1:
                raise InputError(
                    f"line {element.getLine()}: the id {shown(sbml_id)} is used twice. Rename one."
                )
            clashes_in_events = sbml_id.lower() in _EVENT_KEYS and sbml_id in set_by_events
            if _is_reserved(sbml_id) or clashes_in_events:
                while name in id_counts:
                    name += "_"
                network.notes.append(
                    f"The {kind} {sbml_id} is named {name}, since a scenario reserves {sbml_id}."
                )
            self.name_of[sbml_id] = network.new_name(name, kind)
            if value is not None and math.isfinite(value):
                network.initial_values[name] = value
            # Level 1 has no `constant` attribute.
            if kind != "reaction" and element.getLevel() > 1 and element.getConstant():
                self.constants.add(name)

    def _name(self, sbml_id: str, *kinds: str) -> str:
        """The name of an id, which must be of one of the `kinds`."""
        if sbml_id not in self.name_of or self.network.kinds[self.name_of[sbml_id]] not in kinds:
            what = " or ".join(kind for kind in kinds if kind != "stoichiometry")
            raise InputError(f"{shown(sbml_id)} is not declared as a {what}. Declare it, or mend the id.")
        return self.name_of[sbml_id]

    def _variable(self, sbml_id: str) -> str:
        """The name of what a rule or an event changes."""
        name = self._name(sbml_id, *_VARIABLES)
        if name in self.constants:
            raise InputError(f'{sbml_id} is declared constant. Give it constant="false".')
        if name in self.network.rules:
            raise InputError(f"{sbml_id} has an assignment rule already. Remove one of the two.")
        return name

    def _formula(self, element: Any, scope: Mapping[str, Formula] | None = None) -> Formula:
        """An element's <math>, as a number. The scope is the model's unless one is given."""
        if scope is None:
            scope = self.name_of
        return as_number(self.translator.translate(element.getMath(), scope))

    def _read_species(self, species: Any) -> None:
        name = self.name_of[species.getId()]
        compartment = self._name(species.getCompartment(), "compartment")
        is_amount = species.getHasOnlySubstanceUnits() or self._is_a_point(species.getCompartment())
        factor_id = species.getConversionFactor() or self.model.getConversionFactor()
        self.network.species[name] = Species(
            size=1.0 if is_amount else compartment,
            conversion_factor=self._name(factor_id, "parameter") if factor_id else 1.0,
            is_boundary=species.getBoundaryCondition() or name in self.constants,
        )

        # Whichever of the two the species stands for, the file may give its start as either.
        amount, concentration = species.getInitialAmount(), species.getInitialConcentration()
        initial_values = self.network.initial_values
        if species.isSetInitialAmount() and species.isSetInitialConcentration():
            raise InputError("it has an initialAmount and an initialConcentration. Remove one.")
        if species.isSetInitialAmount() and math.isfinite(amount):
            initial_values[name] = amount if is_amount or amount == 0 else divide(amount, compartment)
        elif species.isSetInitialConcentration() and math.isfinite(concentration):
            initial_values[name] = product_of([concentration, compartment if is_amount else 1.0])

    def _is_a_point(self, sbml_id: str) -> bool:
        """One of no dimensions has no size, and so no concentrations, unless Level 3 gives it one."""
        model, compartment = self.model, self.model.getCompartment(sbml_id)
        has_size = compartment.isSetSize() or model.getInitialAssignment(sbml_id) or model.getRule(sbml_id)
        return compartment.getSpatialDimensionsAsDouble() == 0 and not (model.getLevel() > 2 and has_size)

    def _read_initial_assignments(self) -> None:
        assigned = {rule.getVariable() for rule in self.model.getListOfRules() if rule.isAssignment()}
        for assignment in self.model.getListOfInitialAssignments():
            sbml_id = assignment.getSymbol()
            with located(f"initial assignment to {sbml_id}"):
                if sbml_id in assigned:
                    raise InputError("another assignment or rule sets it too. Remove one of the two.")
                assigned.add(sbml_id)
                name = self._name(sbml_id, *_VARIABLES)
                self.network.initial_values[name] = self._formula(assignment)

    def _read_rule(self, rule: Any) -> None:
        if rule.isAlgebraic():
            raise InputError(
                f"line {rule.getLine()}: an algebraic rule is not supported. Solve it for one variable, and "
                "give that an assignment rule."
            )
        with located(f"{'rate' if rule.isRate() else 'assignment'} rule for {rule.getVariable()}"):
            name = self._variable(rule.getVariable())
            if name in self.network.rate_rules:
                raise InputError("it has a rate rule already. Remove one of the two.")
            if rule.isRate():
                self.network.rate_rules[name] = self._formula(rule)
            else:
                self.network.rules[name] = self._formula(rule)
                self.network.initial_values.pop(name, None)  # The rule holds at t = 0 too.

    def _read_reaction(self, reaction: Any, local_id_counts: Mapping[str, int]) -> None:
        if reaction.isSetFast() and reaction.getFast():
            raise InputError('a fast reaction is not supported. Give it fast="false" and a large rate.')
        law = reaction.getKineticLaw()
        if law is None:
            raise InputError("it has no kinetic law, so its rate is unknown. Give it one.")
        if law.getTimeUnits() not in ("", "time") or law.getSubstanceUnits() not in ("", "substance"):
            raise InputError(
                "a kinetic law's own timeUnits or substanceUnits are not supported. Remove them."
            )
        name = self.name_of[reaction.getId()]
        local_names = self._declare_local_parameters(law, name, local_id_counts)
        self.network.rules[name] = self._formula(law, ChainMap[str, Any](local_names, self.name_of))
        self.network.stoichiometry[name] = self._net_stoichiometry(reaction)

    def _declare_local_parameters(
        self, law: Any, reaction: str, local_id_counts: Mapping[str, int]
    ) -> dict[str, str]:
        """Their names, by id. A scenario has one scope, so a shared id gets the reaction's in front."""
        network = self.network
        names: dict[str, str] = {}
        for parameter in _local_parameters(law):
            sbml_id, value = parameter.getId(), _value(parameter)
            if sbml_id in names:
                raise InputError(f"the local parameter {sbml_id} is given twice. Remove one.")
            is_taken = local_id_counts[sbml_id] > 1 or sbml_id in network.kinds or _is_reserved(sbml_id)
            names[sbml_id] = network.new_name(f"{reaction}_{sbml_id}" if is_taken else sbml_id)
            if math.isfinite(value):
                network.initial_values[names[sbml_id]] = value
        return names

    def _net_stoichiometry(self, reaction: Any) -> dict[str, Formula]:
        """Products minus reactants, for each species that the reaction changes."""
        terms: dict[str, list[Formula]] = {}
        for is_product, reference in _species_references(reaction):
            name = self._name(reference.getSpecies(), "species")
            if self.model.getSpecies(reference.getSpecies()).getBoundaryCondition():
                continue
            if name in self.constants or name in self.network.rules or name in self.network.rate_rules:
                raise InputError(
                    f'it changes {name}, which is constant or has a rule. Give that boundaryCondition="true".'
                )
            count = self._stoichiometry(reference)
            terms.setdefault(name, []).append(count if is_product else negate(count))
        net = {name: _sum_of_counts(counts) for name, counts in terms.items()}
        return {name: count for name, count in net.items() if count != 0}

    def _stoichiometry(self, reference: Any) -> Formula:
        """A formula in Level 2, a variable of its own in Level 3, or else a number, in Level 1 a fraction."""
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath())
        if reference.getLevel() > 2 and reference.isSetId():
            return self.name_of[reference.getId()]
        if not (math.isfinite(reference.getStoichiometry()) and reference.getDenominator()):
            raise InputError(f'{reference.getSpecies()} has no stoichiometry. Give it stoichiometry="1".')
        return float(reference.getStoichiometry() / reference.getDenominator())

    def _read_event(self, event: Any, label: str) -> None:
        with located(label):
            assignments = list(event.getListOfEventAssignments())
            targets = tuple(self._variable(each.getVariable()) for each in assignments)
            if len(set(targets)) < len(targets):
                raise InputError("it sets one variable twice. Remove one assignment.")
            trigger = event.getTrigger()
            if trigger is None:
                raise InputError("it has no trigger. Give it one, or remove it.")
            if event.getTimeUnits() not in ("", "time"):
                raise InputError("an event's own timeUnits are not supported. Remove them.")

        # Before Level 3, a trigger has neither attribute, and behaves as if both were true.
        is_before_level_3 = event.getLevel() < 3
        try:
            triggered = TriggeredEvent(
                label,
                assignments=dict(zip(targets, map(self._formula, assignments), strict=True)),
                trigger=as_condition(self.translator.translate(trigger.getMath(), self.name_of)),
                delay=self._formula(event.getDelay()) if event.isSetDelay() else 0.0,
                priority=self._formula(event.getPriority()) if event.isSetPriority() else None,
                was_true=is_before_level_3 or trigger.getInitialValue(),
                is_persistent=is_before_level_3 or trigger.getPersistent(),
                uses_trigger_values=event.getUseValuesFromTriggerTime(),
            )
        except InputError as error:
            # `schedule` decides whether the model can do without it.
            self.network.unsupported_events.append(UnsupportedEvent(label, targets, str(error)))
        else:
            self.network.events.append(triggered)


def _check_model(model: Any) -> None:
    """Refuse a constraint, or too large a model, before any work is done."""
    if model.getNumConstraints():
        raise InputError(
            f"line {model.getConstraint(0).getLine()}: a constraint is not supported, since no solver would "
            "check it. Remove it: the solution does not depend on it."
        )
    for count, limit, what in (
        (model.getNumSpecies(), MAX_COMPARTMENTS, "species"),
        (model.getNumEvents(), MAX_EVENTS, "events"),
    ):
        if count > limit:
            raise InputError(f"{count:,} {what} are past the limit of {limit:,}. Give a smaller model.")


def _declarations(model: Any) -> list[tuple[str, Any, float | None]]:
    """Each element whose id a formula may use: its kind, itself, and its value if that is an attribute."""
    reactions = list(model.getListOfReactions())
    named_references = []
    for reaction in reactions:
        for _, reference in _species_references(reaction):
            if reference.isSetId() and reference.getLevel() > 2:
                named_references.append(reference)
    return [
        *(("species", each, None) for each in model.getListOfSpecies()),
        *(("parameter", each, _value(each)) for each in model.getListOfParameters()),
        *(("compartment", each, _size(each)) for each in model.getListOfCompartments()),
        *(("stoichiometry", each, each.getStoichiometry()) for each in named_references),
        *(("reaction", each, None) for each in reactions),
    ]


def _count_local_ids(model: Any) -> Counter[str]:
    """How often each id is that of a local parameter, over all the kinetic laws."""
    counts: Counter[str] = Counter()
    for reaction in model.getListOfReactions():
        if reaction.isSetKineticLaw():
            counts.update(each.getId() for each in _local_parameters(reaction.getKineticLaw()))
    return counts


def _sum_of_counts(counts: list[Formula]) -> Formula:
    """With the numbers added up, so that a species which a reaction gives back comes to 0."""
    numbers = [count for count in counts if isinstance(count, float)]
    formulas = [count for count in counts if not isinstance(count, float)]
    return sum_of([math.fsum(numbers), *formulas])


def _is_reserved(sbml_id: str) -> bool:
    return sbml_id in BUILT_IN_NAMES or sbml_id.lower() in _READ_AS_NUMBERS


def _value(parameter: Any) -> float:
    return float(parameter.getValue()) if parameter.isSetValue() else math.nan


def _size(compartment: Any) -> float:
    # Unlike isSetSize, isSetVolume counts the default size of Level 1.
    return float(compartment.getSize()) if compartment.isSetVolume() else math.nan


def _local_parameters(law: Any) -> list[Any]:
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _species_references(reaction: Any) -> list[tuple[bool, Any]]:
    """The reactants, marked False, and the products, marked True."""
    reactants = [(False, each) for each in reaction.getListOfReactants()]
    products = [(True, each) for each in reaction.getListOfProducts()]
    return reactants + products
