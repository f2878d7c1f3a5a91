"""A model's tables, checked and parsed into expressions."""

import graphlib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from contin import limits
from contin.arrays import Array
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import POSITION, TIME, Expr, constant, resolved, substitute, symbol, walk
from contin.expressions.neighbours import neighbours_by_laplace
from contin.expressions.operators import named_mean, operators_in, with_fluxes
from contin.expressions.parser import NAME, parse
from contin.model.constraints import constrained_rates
from contin.model.definition import Condition, Event, Formulas
from contin.model.delays import check_delays, has_delays, with_delays, without_delays
from contin.model.origin import Origin
from contin.model.space import SIDES, Side, Space
from contin.readers.data_tables import table_function
from contin.readers.events import read_event, read_underway
from contin.readers.patch_values import patch_value, with_patch_values
from contin.readers.spaces.integrals import integrals_as_means
from contin.readers.spaces.operators import as_the_equations_use_it, check_linear, check_operators, network_of
from contin.readers.spaces.patch_table import by_patch
from contin.readers.spaces.table import read_space
from contin.readers.text import as_number, looks_like_number

TIME_KINDS = ("continuous", "discrete")


def number_or_list(value: Any) -> float | Array:
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(np.asarray(value, object)):
        return np.array([as_number(item) for item in value])
    return as_number(value)


def _check_names(tables: Mapping[str, Any], origin: Origin) -> None:
    """Refuse names that are invalid or used twice, a model without equations, and states of unknown variables."""
    owner: dict[str, str] = {}
    for table in ("parameters", "define", "equations", "constraints"):
        for name in tables.get(table, {}):
            with origin.at(table, name):
                is_of_a_patch = table == "parameters" and patch_value(name)
                if not is_of_a_patch and not (isinstance(name, str) and re.fullmatch(NAME, name)):
                    raise InputError("this cannot be a name. Use letters, digits and _, and begin with a letter.")
                if owner.setdefault(name, table) != table:
                    raise InputError(f"this name is in [{owner[name]}] too. Rename one of them.")
    with origin.at("equations"):
        if not tables.get("equations"):
            raise InputError('the model has no equations. Add one for each variable, such as u = "r*u*(1 - u)".')
        if len(tables["equations"]) > limits.VARIABLES:
            raise InputError(f"there are over {limits.VARIABLES:,} equations. Use [space] for repeated ones.")
    for table in ("start", "initial", "history"):
        for name in tables.get(table, {}):
            with origin.at(table, name):
                if owner.get(name) not in ("equations", "constraints"):
                    raise InputError(f"this is not a variable. {suggest(name, tables['equations'])}")


class _Reader:
    """A parser of a model's entries, which knows its names and writes its definitions into each expression."""

    def __init__(self, tables: Mapping[str, Any], origin: Origin, space: Space) -> None:
        self.origin, self.space = origin, space
        self.variables = (*tables["equations"], *tables.get("constraints", {}))
        own = dict.fromkeys([*self.variables, *tables.get("parameters", {}), *tables.get("define", {})])
        given = {tables.get("clock", "t"): TIME} | dict(zip("xy", POSITION[: space.axes * space.is_field]))
        self.meanings = {symbol(name): meaning for name, meaning in given.items() if name not in own}
        self.known, self.changing = own | given, [*self.variables, "#t", "#x", "#y"]
        self.terms, self.functions = 0, dict[str, Callable[[Expr], Expr]]()
        for name, entry in tables.get("tables", {}).items():
            with origin.at("tables", name):
                self.functions[name] = table_function(entry)

    def parse(self, value: Any) -> Expr:
        if not isinstance(value, str) or looks_like_number(value):
            return constant(as_number(value))
        parsed = parse(value, self.known, self.functions)
        self.terms += len(walk([parsed]))
        if self.terms > limits.TERMS:
            raise InputError(f"the model has over {limits.TERMS:,} terms. Use [space] for repeated equations.")
        return parsed

    def define(self, table: Mapping[str, Any]) -> dict[str, Expr]:
        """Parse [define], and return each definition with the others written in."""
        parsed = {}
        for name, text in table.items():
            with self.origin.at("define", name):
                parsed[name] = self.parse(text)
        try:
            self.meanings = resolved(parsed, self.meanings)
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            with self.origin.at("define", circle[0]):
                chain = " needs ".join(circle[:12])
                raise InputError(f"the definitions are circular: {chain}. Write one without the other.") from None
        return {name: self.meanings[symbol(name)] for name in table}

    def expression(self, value: Any, may_delay: bool = False) -> Expr:
        result = substitute([self.parse(value)], self.meanings)[0]
        if not may_delay and has_delays([result]):
            raise InputError("a delay can stand only in [equations] and [constraints]. Write this without it.")
        result = with_fluxes(result)
        if not may_delay:
            return result
        check_linear([result], self.space)
        used = operators_in([result])
        if "integral" in used:
            result = integrals_as_means(result, self.space)
        if used & {"neighbours", "other"}:
            self.space = replace(self.space, paired=True)
            varying = set(self.changing) - {TIME.value}
            result = neighbours_by_laplace(result, varying, network_of(self.space))
        return result

    def given(self, value: Any, barred: Collection[str] = ()) -> Expr:
        """Parse an expression that must be known before the state is, and so holds no variable or `barred` name."""
        result = self.expression(value)
        nodes = walk([result])
        wrong = [n.value for n in nodes if n.op == "symbol" and (n.value in self.variables or n.value in barred)]
        if wrong := wrong or sorted(operators_in(nodes)):
            name = wrong[0].lstrip("#")
            raise InputError(f"this cannot depend on {brief(name)}. Use numbers and parameters.")
        return result

    def condition(self, entry: Any) -> Condition:
        if not isinstance(entry, Mapping):
            return Condition(self.given(entry))
        if list(entry) != ["slope"] or operators_in([slope := self.expression(entry["slope"])]):
            raise InputError(
                'a condition is a value, or { slope = "..." } with an expression of the state at the edge.'
            )
        return Condition(slope, is_slope=True)

    def sides(self) -> dict[Side, dict[str, Condition]]:
        space, sides = self.space, {}
        for name, side in list(SIDES.items())[: 2 * space.axes]:
            with self.origin.at("space", name if self.origin.line("space", name) else "boundary"):
                if entries := space.sides.get(side, space.fixed):
                    sides[side] = {variable: self.condition(entry) for variable, entry in entries.items()}
        return sides

    def table(self, name: str, entries: Mapping[str, Any]) -> dict[str, Expr]:
        """Parse [equations] or [constraints], and check their delays and spatial operators."""
        parsed = {}
        for key, text in entries.items():
            with self.origin.at(name, key):
                parsed[key] = self.expression(text, may_delay=True)
                check_delays(parsed[key], self.changing)
        try:
            check_operators(without_delays(list(parsed.values())), self.space)
        except InputError:  # only now is each worth a look of its own
            for key, value in parsed.items():
                with self.origin.at(name, key):
                    check_operators(without_delays([value]), self.space)
        return parsed

    def state(self, table: str, entries: Mapping[str, Any]) -> dict[str, Expr | Array]:
        state: dict[str, Expr | Array] = {}
        for name, value in entries.items():
            with self.origin.at(table, name):
                if isinstance(value, Mapping):
                    state[name] = by_patch(value, self.space)
                elif isinstance(value, list):
                    state[name] = one_for_each_patch(np.array([as_number(item) for item in value]), self.space)
                else:
                    state[name] = self.given(value, ["#t"])
        return state

    def event(self, name: str, entry: Any, parameters: Collection[str]) -> Event:
        if self.space.shape != "none":
            raise InputError("a model with a space cannot have events. Write its patches out as equations.")
        event = read_event(name, entry, self.variables, parameters, self.expression)
        check_operators(event.formulas, self.space)
        return event


def one_for_each_patch(values: Array, space: Space) -> Array:
    if len(values) != space.cells or space.is_point:
        if space.is_point:
            raise InputError("this is a list, but the model has no patches. Give one number.")
        raise InputError(f"this lists {len(values)} numbers for {space.cells} patches. Give one, or one for each.")
    return values


def _values(tables: Mapping[str, Any], origin: Origin) -> tuple[dict[str, float | Array], Space]:
    """Return the parameters' values and the space, which may each depend on the other."""
    given, values = tables.get("parameters", {}), dict[str, float | Array]()
    for name, value in given.items():
        with origin.at("parameters", name):
            if isinstance(value, str) and re.search(r"[*/^(]|^\s*[^\W\d]", value):
                raise InputError(f"{brief(value)} is not a number. A formula belongs in [define].")
            values[name] = np.zeros(0) if isinstance(value, Mapping) else number_or_list(value)
    with origin.at("space"):
        variables = [*tables["equations"], *tables.get("constraints", {})]
        space = read_space(tables["space"], variables, values) if "space" in tables else Space()
    for name, value in values.items():
        with origin.at("parameters", name):
            if isinstance(value, np.ndarray):
                values[name] = one_for_each_patch(
                    by_patch(given[name], space) if isinstance(given[name], Mapping) else value, space
                )
    return values, space


def _check_time(
    tables: Mapping[str, Any], origin: Origin, space: Space, is_delayed: bool, constraints: list[Expr]
) -> None:
    """Refuse what is not built for maps, or for delays."""
    if (time := tables.get("time", "continuous")) not in TIME_KINDS:
        with origin.at("", "time"):
            raise InputError(f"{brief(time)} is no kind of time. {suggest(time, TIME_KINDS)}")
    is_map = time == "discrete"
    unbuilt = {
        "a delay": (is_map and is_delayed, "Add a variable for each earlier generation"),
        "moving = true": (space.moving, "Simulate on a long interval"),
        "the line": (is_map and space.shape == "line", "Use an interval"),
        "a wavenumber": (space.endless, "Use a periodic interval"),
        "[constraints]": (is_map and constraints, "Solve them, and write them in [define]"),
        "a spatial operator in a constraint": (operators_in(constraints), "Give its variable a fast equation"),
        "[events]": (tables.get("events"), "Leave them out"),
        "a slope at a side": (is_delayed and "slope" in str(tables.get("space")), "Use fixed values or no flux"),
    }
    for what, (is_there, remedy) in unbuilt.items():
        if is_there and (is_map or is_delayed):
            with origin.at("", "time") if is_map else origin.at("equations"):
                raise InputError(f"contin does not combine {'a map' if is_map else 'delays'} with {what}. {remedy}.")


def read_formulas(tables: Mapping[str, Any], origin: Origin) -> tuple[Formulas, dict[str, float | Array]]:
    """Return the formulas of a model and the values of its parameters, from its tables."""
    _check_names(tables, origin)
    values, space = _values(tables, origin)
    with origin.at("parameters"):
        indicators, by_their_patches = with_patch_values(values, space)
    values |= indicators
    reader, listed = _Reader(tables, origin, space), [name for name, v in values.items() if isinstance(v, np.ndarray)]
    reader.meanings |= by_their_patches
    reader.changing += listed
    definitions = reader.define(tables.get("define", {}))
    rates, constraints = (reader.table(name, tables.get(name, {})) for name in ("equations", "constraints"))
    _check_time(tables, origin, space, has_delays([*rates.values(), *constraints.values()]), list(constraints.values()))
    with origin.at("constraints"):
        following, determinants = constrained_rates(rates, constraints) if constraints else ([], {})
    with origin.at("", "period"):
        period = reader.given(tables["period"], ["#t", "#x", "#y", *listed]) if "period" in tables else None
    events, sides = [], reader.sides()
    for name, entry in tables.get("events", {}).items():
        with origin.at("events", name):
            events.append(reader.event(name, entry, values))
    underway = {}
    for time, entry in tables.get("underway", {}).items():
        with origin.at("underway", time):
            underway[as_number(time)] = read_underway(entry, events)
    history = {}
    for name, entry in tables.get("history", {}).items():
        with origin.at("history", name):
            history[name] = reader.given(entry)
    formulas = Formulas(
        variables=reader.variables,
        rates=[*rates.values(), *following],
        definitions={name: value for name, value in definitions.items() if not has_delays([value])},
        start=reader.state("start", tables.get("start", {})),
        initial=reader.state("initial", tables.get("initial", {})),
        boundary={name: sides[SIDES["left"]][name].value for name in space.fixed},
        period=period,
        space=as_the_equations_use_it(reader.space, [*rates.values(), *constraints.values()]),
        events=tuple(events),
        underway=underway,
        sides=sides,
        history=history,
        constraints=constraints,
        determinants=determinants,
        named_means=tuple(name for name, row in constraints.items() if named_mean(row, symbol(name))),
    )
    if tables.get("time") == "discrete":
        changes = [image - symbol(name) for name, image in rates.items()]
        return replace(formulas, rates=changes, images=formulas.rates), values
    return with_delays(formulas) if has_delays(formulas.rates) else formulas, values
