"""Turning the parts of an SBML model into the tables of a contin model."""

import math
from collections import defaultdict
from pathlib import Path

import numpy as np

from contin.errors import InputError
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, evaluate, names_in, rewrite, substitute, symbol, walk
from contin.expressions.printer import as_definitions
from contin.json_values import Json
from contin.model.definition import Definition
from contin.model.delays import has_delays
from contin.model.origin import Origin
from contin.readers.sbml.compartments import keep_amounts
from contin.readers.sbml.composition import flatten
from contin.readers.sbml.document import read_document
from contin.readers.sbml.events import SbmlEvent, read_events
from contin.readers.sbml.mathml import PRIME
from contin.readers.sbml.parts import Parts, fresh_name
from contin.readers.sbml.stimuli import stimuli
from contin.readers.tables import read_tables
from contin.readers.text import as_number, looks_like_number

PLACEHOLDER_VARIABLE = "unchanging"  # the variable of a model that has none of its own


def _match_algebraic_rules(parts: Parts, events: list[SbmlEvent]) -> None:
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
    set_by_events = {name for event in events for name in event.values}
    free = [name for name in free if name not in set_by_events]
    in_events = [formula for event in events for formula in event.formulas]
    used = names_in([*rules, *in_events, *parts.assigned.values(), *parts.rates.values(), *parts.initial.values()])
    uses = np.array([[name in names_in([rule]) for name in free] for rule in rules], float)
    for rule, column in zip(rules, maximum_bipartite_matching(sparse.csr_array(uses), "column") if free else [-1]):
        if column < 0:
            raise InputError("an algebraic rule fixes no quantity that is free to change. Remove it.")
        unknown = symbol(free[column])
        slope = ZERO if has_delays([rule]) else derivative([rule], {unknown: ONE})[0]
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


def _rate_of_change(parts: Parts, name: str, meanings: dict[Expr, Expr]) -> Expr:
    """Return the rate of a quantity, by the chain rule if a formula assigns it. It may hold other symbols x'."""
    if name in (known := parts.rates | parts.constrained_rates):
        return known[name]
    formula = meanings.get(symbol(name), symbol(name))
    unknown = [each for each in names_in([formula]) - known.keys() if each in parts.constraints or each.endswith(PRIME)]
    if unknown or has_delays([formula]):
        raise InputError(
            f"the rate of change of {parts.label(name)} is needed, which depends on a delay, an algebraic rule or "
            "another rateOf. Give it a rate rule."
        )
    seeds = {symbol(each): symbol(each + PRIME) for each in known} | {symbol(parts.clock): ONE}
    return derivative([formula], seeds)[0]


def _write_in_rates_of_change(parts: Parts, events: list[SbmlEvent]) -> list[SbmlEvent]:
    """Replace each symbol x' by the rate of x, in the parts and in the events, which are returned."""
    tables = (parts.assigned, parts.rates, parts.initial, parts.constraints)
    names = names_in([*(f for table in tables for f in table.values()), *(f for each in events for f in each.formulas)])
    if not (wanted := [name for name in names if name.endswith(PRIME)]):
        return events
    meanings = parts.written_out(parts.assigned)
    changes: dict[str, Expr] = {}
    while wanted:
        if (name := wanted.pop()) not in changes:
            changes[name] = _rate_of_change(parts, name.removesuffix(PRIME), meanings)
            wanted += [each for each in names_in([changes[name]]) if each.endswith(PRIME)]
    known = parts.written_out(changes)
    for table in tables:
        table.update(zip(table, substitute(list(table.values()), known)))
    return [event.rewritten(lambda formula: substitute([formula], known)[0]) for event in events]


def _before_the_start(parts: Parts) -> dict[str, Expr]:
    """Return the formula that gives each quantity up to time 0, with no delay in it.

    Those formulas hold at all earlier times too, so a delay only shifts the time in them. Only a variable can have a
    past that differs from its initial value, so a constant whose past is read may not depend on the time.
    """
    first = parts.declared | parts.initial | parts.assigned
    running = [*parts.assigned.values(), *parts.rates.values(), *parts.constraints.values()]
    if not has_delays([*first.values(), *running]):
        return first
    clock, meanings = symbol(parts.clock), parts.written_out(first)
    delayed = substitute(
        [node.args[0] for node in walk(running) if node.op == "delay"], parts.written_out(parts.assigned)
    )
    for name in sorted(names_in(delayed) & first.keys() - parts.rates.keys()):
        if parts.clock in names_in([meanings[symbol(name)]]):
            raise InputError(
                f"a delay reads the past of {parts.label(name)}, whose initial assignment depends on the time. "
                "Give it a number, or a rate rule."
            )
    timed = {name: value for name, value in first.items() if parts.clock in names_in([meanings[symbol(name)]])}

    def shifted(node: Expr) -> Expr:
        return substitute([node.args[0]], {clock: clock - node.args[1]})[0] if node.op == "delay" else node

    courses = parts.written_out(timed)
    return dict(zip(first, rewrite(substitute(list(first.values()), courses), shifted)))


def _refuse_delays(parts: Parts, events: list[SbmlEvent]) -> None:
    """Refuse a model whose equations or events read the past, given events that are no stimuli."""
    formulas = [*parts.rates.values(), *parts.constraints.values(), *(f for each in events for f in each.formulas)]
    if has_delays(substitute(formulas, parts.written_out(parts.assigned))):
        raise InputError(
            "it uses the function delay, which contin combines only with events that set parameters at fixed times. "
            "Remove the other events, or replace the delay by a chain of reactions."
        )


def _separate_initial_values(parts: Parts, events: list[SbmlEvent]) -> None:
    """Make a variable of each constant k that events set, if its initial value is a formula or is read by one.

    The parameter k_initial then holds a value that was a number. Any other such constant stays a parameter.
    """
    at_start = substitute([*parts.declared.values(), *parts.initial.values()], parts.written_out(parts.assigned))
    read = names_in(at_start)
    for name in dict.fromkeys(name for event in events for name in event.values if name not in parts.rates):
        value = (parts.declared | parts.initial).get(name)
        if value is None or (value.op == "constant" and name not in read):
            continue
        parts.rates[name] = ZERO
        if name not in parts.initial or value.op == "constant":
            parameter = fresh_name(f"{name}_initial", parts.elements)
            parts.elements[parameter] = parts.elements[name]
            parts.declared[parameter] = value
            parts.initial[name] = symbol(parameter)


class _InitialValues:
    """The value of every quantity at time 0, as a number and as a formula of the parameters.

    A constant is a parameter unless an initial assignment computes it from other quantities. Keeping formulas lets
    those constants, and the initial state, follow a parameter that the user changes.
    """

    def __init__(self, parts: Parts, events: list[SbmlEvent]) -> None:
        first = _before_the_start(parts)
        in_events = [formula for event in events for formula in (*event.formulas, *map(symbol, event.values))]
        used = names_in([*first.values(), *parts.rates.values(), *parts.constraints.values(), *in_events])
        used |= parts.rates.keys()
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
        self._parts = parts
        self._formulas = {name: value for name, value in formulas.items() if name not in by_formula}
        self._meanings = parts.written_out(self._formulas, {symbol(parts.clock): ZERO})

    def formula(self, name: str) -> Expr:
        return substitute([self._first[name]], self._meanings)[0]

    def history(self) -> dict[str, Expr]:
        """Return, for a model with delays, the past of each variable whose initial assignment depends on the time."""
        parts = self._parts
        if not has_delays([*parts.assigned.values(), *parts.rates.values(), *parts.constraints.values()]):
            return {}
        meanings = parts.written_out(self._formulas)
        return {
            name: meanings[symbol(name)] for name in parts.rates if parts.clock in names_in([meanings[symbol(name)]])
        }


def _tables(parts: Parts) -> dict[str, Json]:
    """Assemble the tables of the model.

    If all events are stimuli, a parameter p that they set is replaced, in the equations, by the step function p_now.
    All formulas are printed together, so that the subexpressions which they share are defined once.
    """
    events = read_events(parts)
    _match_algebraic_rules(parts, events)
    events = _write_in_rates_of_change(parts, keep_amounts(parts, events))
    at_start = _InitialValues(parts, events)
    courses = stimuli(parts, events, lambda time: float(evaluate([time], defaultdict(float, at_start.numbers))[0]))
    if courses:
        events = []
    elif events:
        _refuse_delays(parts, events)
        _separate_initial_values(parts, events)
        at_start = _InitialValues(parts, events)
    in_events = {f"event {k}": each for k, each in enumerate(each for event in events for each in event.formulas)}
    now = {name: fresh_name(f"{name}_now", parts.elements) for name in courses}
    running = parts.assigned | parts.rates | parts.constraints
    running = dict(zip(running, substitute(list(running.values()), {symbol(a): symbol(b) for a, b in now.items()})))
    define = {name: at_start.formula(name) for name in at_start.constants if name not in at_start.parameters}
    define |= {now[name]: course for name, course in courses.items()} | {name: running[name] for name in parts.assigned}
    variables = [name for name in parts.elements if name in parts.rates] + list(parts.constraints)
    history = at_start.history()
    formulas = (
        define
        | {name: running[name] for name in variables}
        | {f"{name}(0)": at_start.formula(name) for name in variables}
        | {f"{name}(t)": past for name, past in history.items()}
        | in_events
    )
    texts, shared = as_definitions(formulas, {*parts.elements, *now.values()})
    event_texts = {formula: texts[key] for key, formula in in_events.items()}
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
        **({"events": {event.name: event.entry(event_texts) for event in events}} if events else {}),
        **({"history": {name: texts[f"{name}(t)"] for name in history}} if history else {}),
        "labels": parts.labels,
    }


def parse_sbml(text: str, name: str) -> Definition:
    """Read a model from the text of an SBML file. `name` is its path, beside which its submodels' files lie."""
    try:
        document = read_document(text)
        flatten(document, Path(name))
        tables = _tables(Parts(document.getModel()))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return read_tables(tables, Origin(name))
