"""Keeping the amounts of species while the size of their compartment changes, smoothly or by a jump."""

from contin.expressions.graph import ZERO, Expr, names_in, symbol, walk
from contin.expressions.logic import STEP_OPERATIONS
from contin.readers.sbml.events import SbmlEvent
from contin.readers.sbml.mathml import PRIME
from contin.readers.sbml.parts import Parts, fresh_name


def _can_jump(size: Expr, changing: set[str], set_by_events: set[str]) -> bool:
    steps = [node.args[0] for node in walk([size]) if node.op in STEP_OPERATIONS]
    return bool(names_in([size]) & set_by_events or names_in(steps) & changing)


def _follow_amount(parts: Parts, name: str) -> str:
    """Give a species a variable for its amount n, and return its name. The concentration c obeys 0 = c - n/V."""
    amount = fresh_name(f"{name}_amount", parts.elements)
    parts.elements[amount] = parts.elements[name]
    concentration, size, growth = symbol(name), symbol(parts.sizes[name]), symbol(parts.sizes[name] + PRIME)
    parts.rates[amount] = parts.rates.pop(name, ZERO) * size
    if name in parts.ruled:  # the rule gives c', and n' = c' V + c V'
        parts.rates[amount] += concentration * growth
    parts.initial[amount] = concentration * size
    parts.constraints[name] = concentration - symbol(amount) / size
    parts.constrained_rates[name] = (symbol(amount + PRIME) - concentration * growth) / size
    return amount


def _setting_amounts(event: SbmlEvent, amounts: dict[str, str], parts: Parts) -> SbmlEvent:
    """Make an event set amounts in place of concentrations, by the size of the compartment when it is executed."""
    factors = [
        symbol(parts.sizes[name]) if name in amounts else factor
        for name, factor in zip(event.values, event.execution.factors)
    ]
    values = {amounts.get(name, name): value for name, value in event.values.items()}
    return event._replace(values=values, execution=event.execution._replace(factors=factors))


def keep_amounts(parts: Parts, events: list[SbmlEvent]) -> list[SbmlEvent]:
    """Make each concentration c follow the size V of its compartment, and return the events as they then are.

    Where V changes smoothly, the rate of c gets the term -c V'/V. No rate can express a jump of V, so there the amount
    is the variable.
    """
    meanings = parts.written_out(parts.assigned)
    set_by_events = {name for event in events for name in event.values}
    changing = {*parts.rates, *parts.constraints, parts.clock}
    amounts = {}
    for name, compartment in parts.sizes.items():
        if name in parts.assigned or name in parts.constraints:
            continue
        size = symbol(compartment)
        formula = meanings.get(size, size)
        if _can_jump(formula, changing, set_by_events):
            amounts[name] = _follow_amount(parts, name)
        elif name not in parts.ruled and names_in([formula]) & changing:
            parts.rates[name] = parts.rates.get(name, ZERO) - symbol(name) * symbol(compartment + PRIME) / size
    return [_setting_amounts(event, amounts, parts) for event in events]
