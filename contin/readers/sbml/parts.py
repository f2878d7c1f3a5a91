"""The quantities of an SBML model, and the formulas that it gives for them, in contin's terms.

A species stands for its concentration, unless it has only substance units. A kinetic law is an amount per time.
"""

import graphlib
import itertools
import math
from collections.abc import Collection, Mapping

from contin.errors import InputError, brief
from contin.expressions.graph import ONE, ZERO, Expr, apply, constant, resolved, symbol
from contin.readers.sbml.document import SbmlElement
from contin.readers.sbml.mathml import Translator


def fresh_name(wanted: str, taken: Collection[str]) -> str:
    """Return `wanted`, with as many underscores appended as make it differ from every name that is taken."""
    return next(name for k in itertools.count() if (name := wanted + "_" * k) not in taken)


class Parts:
    """The quantities of an SBML model by their ids, with their formulas sorted by what those determine."""

    def __init__(self, model: SbmlElement) -> None:
        self.model = model
        lists = (
            model.getListOfCompartments(),
            model.getListOfSpecies(),
            model.getListOfParameters(),
            model.getListOfReactions(),
        )
        self.elements = {element.getId(): element for elements in lists for element in elements}
        for reaction in model.getListOfReactions():
            references = (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            self.elements |= {each.getId(): each for each in references if each.isSetId() and model.getLevel() > 2}
        self.labels = {name: each.getName() for name, each in self.elements.items() if each.getName() not in ("", name)}
        self.clock = "t" if "t" not in self.elements else fresh_name("time", self.elements)
        self.math = Translator(model, symbol(self.clock))
        self.declared: dict[str, Expr] = {}  # the initial values that the elements themselves give
        self.initial: dict[str, Expr] = {}  # initial assignments
        self.assigned: dict[str, Expr] = {}  # assignment rules, and the rates of reactions
        self.rates: dict[str, Expr] = {}  # rate rules, and what reactions do to species
        self.algebraic: list[Expr] = []
        self.constraints: dict[str, Expr] = {}  # the algebraic rules, by the quantity that each determines
        self.constrained_rates: dict[str, Expr] = {}  # of those quantities, where they are known
        self.sizes: dict[str, str] = {}  # the compartment of each species that stands for a concentration
        self.ruled: set[str] = set()  # the quantities that have a rate rule
        self._read_values()
        self._read_rules()
        self._read_reactions()

    def label(self, name: str) -> str:
        return brief(name) + (f" ({self.labels[name][:60]})" if name in self.labels else "")

    def _read_values(self) -> None:
        """Read the declared values and the initial assignments, converting between amounts and concentrations."""
        model, declared = self.model, self.declared
        declared |= {
            each.getId(): constant(each.getSize() if each.isSetSize() else 1) for each in model.getListOfCompartments()
        }
        declared |= {
            each.getId(): constant(each.getValue()) for each in model.getListOfParameters() if each.isSetValue()
        }
        for species in model.getListOfSpecies():
            name, compartment = species.getId(), model.getCompartment(species.getCompartment())
            if compartment is None:
                raise InputError(f"the species {self.label(name)} lies in no compartment. Give it one.")
            size = symbol(compartment.getId())
            if not species.getHasOnlySubstanceUnits() and compartment.getSpatialDimensionsAsDouble() != 0:
                self.sizes[name] = compartment.getId()
            if species.isSetInitialConcentration():
                declared[name] = species.getInitialConcentration() * (ONE if name in self.sizes else size)
            elif species.isSetInitialAmount():
                declared[name] = species.getInitialAmount() / (size if name in self.sizes else ONE)
        for each in model.getListOfInitialAssignments():
            if each.isSetMath():
                self.initial[each.getSymbol()] = self.math(
                    each.getMath(), f"the initial assignment to {self.label(each.getSymbol())}"
                )

    def _read_rules(self) -> None:
        for rule in (rule for rule in self.model.getListOfRules() if rule.isSetMath()):
            if rule.isAlgebraic():
                self.algebraic.append(self.math(rule.getMath(), f"the algebraic rule in line {rule.getLine()}"))
            elif (name := rule.getVariable()) in self.elements:
                table = self.rates if rule.isRate() else self.assigned
                table[name] = self.math(rule.getMath(), f"the rule for {self.label(name)}")
        self.ruled = set(self.rates)

    def _kinetic_law(self, reaction: SbmlElement) -> Expr:
        """Return a reaction's rate. Its local parameters become global ones, named REACTION_PARAMETER."""
        law = reaction.getKineticLaw()
        where = f"the reaction {self.label(reaction.getId())}"
        bound = {}
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(f"{where} is marked as fast, which contin does not take. Give it a large rate constant.")
        if law is None or not law.isSetMath():
            raise InputError(f"{where} has no kinetic law, so the model has no equations. Give each reaction one.")
        for local in law.getListOfLocalParameters() if self.model.getLevel() > 2 else law.getListOfParameters():
            name = fresh_name(f"{reaction.getId()}_{local.getId()}", self.elements)
            self.elements[name] = local
            bound[local.getId()] = symbol(name)
            if local.isSetValue():
                self.declared[name] = constant(local.getValue())
            if reaction.getId() in self.labels:
                self.labels[name] = f"{local.getName() or local.getId()} of {self.labels[reaction.getId()]}"
        return self.math(law.getMath(), where, bound)

    def _stoichiometry(self, reference: SbmlElement) -> Expr:
        """Return the stoichiometry of a reactant or product: a formula, a named quantity, or a number."""
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self.math(
                reference.getStoichiometryMath().getMath(), f"the stoichiometry of {self.label(reference.getSpecies())}"
            )
        number = constant(1 if math.isnan(reference.getStoichiometry()) else reference.getStoichiometry())
        number /= reference.getDenominator()  # libSBML keeps a rational number of Level 2 in two parts
        if not reference.isSetId() or self.model.getLevel() < 3:
            return number
        self.declared[reference.getId()] = number
        return symbol(reference.getId())

    def _read_reactions(self) -> None:
        """Give each species the rate that its reactions cause.

            d[S]/dt = conversion factor * sum_r (stoichiometry_r * rate_r) / compartment size

        Reactants count as negative, and an amount is not divided by the size. Species that are constant, on the
        boundary or governed by a rule are left alone.
        """
        model, flows = self.model, dict[str, Expr]()
        for reaction in model.getListOfReactions():
            self.assigned[reaction.getId()] = self._kinetic_law(reaction)
            for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                for reference in references:
                    name, flow = reference.getSpecies(), self._stoichiometry(reference) * symbol(reaction.getId())
                    if model.getSpecies(name) is None:
                        raise InputError(
                            f"the reaction {self.label(reaction.getId())} uses {brief(name)}: no species. Add it."
                        )
                    flows[name] = apply("add" if sign > 0 else "sub", flows.get(name, ZERO), flow)
        for name, flow in flows.items():
            species = model.getSpecies(name)
            has_rule = name in self.rates or name in self.assigned
            if not (species.getBoundaryCondition() or species.getConstant() or has_rule):
                factor = species.getConversionFactor() or model.getConversionFactor()
                flow = symbol(factor) * flow if factor else flow
                self.rates[name] = flow / symbol(self.sizes[name]) if name in self.sizes else flow

    def written_out(
        self, definitions: Mapping[str, Expr], meanings: Mapping[Expr, Expr] | None = None
    ) -> dict[Expr, Expr]:
        """Substitute definitions into one another until none mentions another. Circular ones are refused."""
        try:
            return resolved(definitions, meanings)
        except graphlib.CycleError as error:
            circle = " needs ".join(map(self.label, error.args[1][::-1][:8]))
            raise InputError(f"its rules are circular: {circle}. Write one without the other.") from None
