"""Turning the parts of an SBML model into the tables of a contin model."""

import math
from collections import defaultdict

import numpy as np

from contin.errors import InputError
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, evaluate, names_in, substitute, symbol
from contin.expressions.printer import as_definitions
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.origin import Origin
from contin.readers.sbml.document import read_document
from contin.readers.sbml.mathml import PRIME
from contin.readers.sbml.parts import Parts, fresh_name
from contin.readers.sbml.stimuli import stimuli
from contin.readers.tables import read_tables
from contin.readers.text import as_number, looks_like_number

PLACEHOLDER_VARIABLE = "unchanging"  # the variable of a model that has none of its own


def _match_algebraic_rules(parts: Parts) -> None:
    """Make each algebraic rule the constraint of one quantity that nothing else determines.

    SBML does not say which quantity a rule is for, so that is found by a maximum matching between rules and free
    quantities. If the rate of change of the quantity is needed, as a compartment's is, the rule is solved for it
    instead, and must then be linear in it.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import maximum_bipartite_matching

    if not parts.algebraic:
        return
    rules = substitute(parts.algebraic, parts.written_out(parts.assigned))
    free = [
        name
        for name, each in parts.elements.items()
        if name not in parts.rates and name not in parts.assigned and not each.getConstant()
    ]
    used = names_in([*rules, *parts.assigned.values(), *parts.rates.values(), *parts.initial.values()])
    uses = np.array([[name in names_in([rule]) for name in free] for rule in rules], float)
    for rule, column in zip(rules, maximum_bipartite_matching(sparse.csr_array(uses), "column") if free else [-1]):
        if column < 0:
            raise InputError("an algebraic rule fixes no quantity that is free to change. Remove it.")
        unknown = symbol(free[column])
        slope = derivative([rule], {unknown: ONE})[0]
        name = unknown.value
        is_linear = name not in names_in([slope]) and slope is not ZERO
        solution = -substitute([rule], {unknown: ZERO})[0] / slope if is_linear else None
        if name not in parts.sizes.values() and name + PRIME not in used:
            parts.constraints[name] = rule
            if solution and not names_in([solution]) & set(free):
                parts.initial[name] = solution
            parts.declared.setdefault(name, ONE)
        elif solution:
            parts.assigned[name] = solution
        else:
            raise InputError(f"the algebraic rule for {parts.label(name)} is not linear in it. Make it an assignment.")


def _add_dilution(parts: Parts) -> None:
    """Add the term -c V'/V to the rate of each concentration c whose compartment's size V changes."""
    meanings = parts.written_out(parts.assigned)
    changing = {*parts.rates, parts.clock}
    for name, compartment in parts.sizes.items():
        size = symbol(compartment)
        has_rule = name in (*parts.assigned, *parts.ruled, *parts.constraints)
        if not has_rule and names_in([meanings.get(size, size)]) & changing:
            parts.rates[name] = parts.rates.get(name, ZERO) - symbol(name) * symbol(compartment + PRIME) / size


def _write_in_rates_of_change(parts: Parts) -> None:
    """Replace each symbol x' by the rate of x, using the chain rule if x is assigned by a formula."""
    tables = (parts.assigned, parts.rates, parts.initial)
    if not any(name.endswith(PRIME) for table in tables for name in names_in(table.values())):
        return
    time_derivatives = {symbol(name): symbol(name + PRIME) for name in parts.rates} | {symbol(parts.clock): ONE}
    meanings = parts.written_out(parts.assigned)
    slopes = derivative([meanings.get(symbol(name), symbol(name)) for name in parts.elements], time_derivatives)
    changes = {name + PRIME: parts.rates.get(name, slope) for name, slope in zip(parts.elements, slopes)}
    known = parts.written_out(changes)
    for table in tables:
        table.update(zip(table, substitute(list(table.values()), known)))


class _InitialValues:
    """The value of every quantity at time 0, as a number and as a formula of the parameters.

    A constant is a parameter unless an initial assignment computes it from other quantities. Keeping formulas lets
    those constants, and the initial state, follow a parameter that the user changes.
    """

    def __init__(self, parts: Parts) -> None:
        first = parts.declared | parts.initial | parts.assigned
        used = names_in([*first.values(), *parts.rates.values()]) | parts.rates.keys()
        if missing := sorted(used - first.keys() - {parts.clock}):
            raise InputError(f"{parts.label(missing[0])} has no value. Give it one.")
        numbers = parts.written_out(first, {symbol(parts.clock): ZERO})
        self.numbers = {name: float(numbers[symbol(name)].value) for name in first}
        self.constants = [name for name in first if name not in parts.rates | parts.assigned | parts.constraints]
        by_formula = {name for name in self.constants if name in parts.initial and names_in([parts.initial[name]])}
        self.parameters = {name: self.numbers[name] for name in self.constants if name not in by_formula}
        for name in (*self.constants, *parts.rates):
            if not math.isfinite(self.numbers[name]):
                raise InputError(
                    f"the value of {parts.label(name)} is infinite or undefined at the start. Give a finite one."
                )
        formulas = {name: value for name, value in first.items() if name not in self.parameters}
        self._first = first
        self._formulas = {name: value for name, value in formulas.items() if name not in by_formula}
        self._meanings = parts.written_out(self._formulas, {symbol(parts.clock): ZERO})

    def formula(self, name: str) -> Expr:
        return substitute([self._first[name]], self._meanings)[0]


def _tables(parts: Parts) -> dict[str, Json]:
    """Assemble the tables of the model.

    A parameter p that events set is replaced, in the equations, by the step function p_now. All formulas are printed
    together, so that the subexpressions which they share are defined once.
    """
    _match_algebraic_rules(parts)
    _add_dilution(parts)
    _write_in_rates_of_change(parts)
    at_start = _InitialValues(parts)
    courses = stimuli(parts, lambda time: float(evaluate([time], defaultdict(float, at_start.numbers))[0]))
    now = {name: fresh_name(f"{name}_now", parts.elements) for name in courses}
    running = parts.assigned | parts.rates | parts.constraints
    running = dict(zip(running, substitute(list(running.values()), {symbol(a): symbol(b) for a, b in now.items()})))
    define = {name: at_start.formula(name) for name in at_start.constants if name not in at_start.parameters}
    define |= {now[name]: course for name, course in courses.items()} | {name: running[name] for name in parts.assigned}
    variables = [name for name in parts.elements if name in parts.rates] + list(parts.constraints)
    formulas = (
        define
        | {name: running[name] for name in variables}
        | {f"{name}(0)": at_start.formula(name) for name in variables}
    )
    texts, shared = as_definitions(formulas, {*parts.elements, *now.values()})
    placeholder = {} if parts.rates else {fresh_name(PLACEHOLDER_VARIABLE, parts.elements): 0.0}
    start = {
        name: as_number(text) if looks_like_number(text := texts[f"{name}(0)"]) else text for name in variables
    } | placeholder
    return {
        "title": parts.model.getName() or parts.model.getId(),
        **({"clock": parts.clock} if parts.clock != "t" else {}),
        "parameters": at_start.parameters,
        "define": {name: texts[name] for name in define} | shared,
        "equations": {name: texts[name] for name in variables if name in parts.rates} | placeholder,
        **({"constraints": {name: texts[name] for name in parts.constraints}} if parts.constraints else {}),
        "start": start,
        "initial": start,
        "labels": parts.labels,
    }


def parse_sbml(text: str, name: str) -> Definition:
    """Read a model from the text of an SBML file. `name` stands for the file in messages."""
    try:
        document = read_document(text)
        tables = _tables(Parts(document.getModel()))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return read_tables(tables, Origin(name))
