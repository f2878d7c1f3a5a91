"""A model as the engine gets it: plain data that has been checked. The readers make it, and `Model` wraps it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.errors import InputError, brief, suggest
from contin.expressions.graph import (
    POSITION,
    RESTORING_RATE,
    TIME,
    Expr,
    constant,
    evaluate,
    names_in,
    substitute,
    symbol,
    walk,
)
from contin.expressions.operators import nesting, operators_in
from contin.model.origin import Origin
from contin.model.space import Side, Space

Changed = Mapping[str, Any] | None  # parameters that have another value than the model's own


class Condition(NamedTuple):
    """The boundary condition of a variable at one side of a field: its value there, or its slope along the axis."""

    value: Expr
    is_slope: bool = False


class Execution(NamedTuple):
    """How an event with a trigger is carried out; see dynamics/triggers.py."""

    delay: Expr
    priority: Expr | None
    is_persistent: bool  # whether it is still executed if its trigger turns false while it waits
    values_at_trigger: bool  # whether its new values are computed when it is triggered, or when it is executed
    holds_before: bool  # whether its trigger counts as true before the start, so that it cannot fire there
    factors: list[Expr]  # of the new values, computed when it is executed


class Event(NamedTuple):
    """A jump, when `when` passes zero: upwards (1), downwards (-1) or in any way (0). Its changes are made in turn.

    If it has an `execution`, then `when` is a trigger that becomes true, and the changes are made at once.
    """

    when: Expr
    direction: int
    changes: list[tuple[str, Expr]]
    name: str = ""
    execution: Execution | None = None

    @property
    def formulas(self) -> list[Expr]:
        """All expressions of the event."""
        formulas = [self.when, *(value for _, value in self.changes)]
        if rule := self.execution:
            formulas += [rule.delay, *rule.factors, *filter(None, [rule.priority])]
        return formulas


class Pending(NamedTuple):
    """An event that has been triggered, and waits for its time."""

    event: str
    time: float
    values: tuple[float, ...]  # its new values, if those were computed when it was triggered


class Underway(NamedTuple):
    """What the events of a run remember at some moment, after all that were due there have been executed."""

    holding: tuple[str, ...] = ()  # the events whose triggers are true
    pending: tuple[Pending, ...] = ()


class Delays(NamedTuple):
    """The true equations of a model with delays; see delays.py."""

    formulas: "Formulas"  # with the delayed variables after the model's own
    lags: list[Expr]
    sources: list[int]  # for each of those variables, the model's own that it is
    ages: list[int]  # and its delay: 0 for none, and else its place in `lags`, from 1
    written: list[Expr]  # the model's own rates, with `delay` in them


@dataclass(frozen=True, eq=False)
class Formulas:
    """All of a model that stays the same when a parameter's value changes."""

    variables: tuple[str, ...]
    rates: list[Expr]  # with the definitions written in
    definitions: dict[str, Expr]
    start: dict[str, Expr | Array]
    initial: dict[str, Expr | Array]
    boundary: dict[str, Expr]
    period: Expr | None
    space: Space
    events: tuple[Event, ...] = ()
    underway: dict[float, Underway] = field(default_factory=dict)  # by the time at which a run ended
    sides: dict[Side, dict[str, Condition]] = field(default_factory=dict)  # with `boundary` written in
    constraints: dict[str, Expr] = field(default_factory=dict)  # see constraints.py for their variables' rates
    determinants: dict[Expr, str] = field(default_factory=dict)  # those that are zero where a constraint is singular
    named_means: tuple[str, ...] = ()  # the variables whose constraints only name a mean; see systems/means.py
    is_descriptor: bool = False  # whether `rates` hold those constraints too, and not the rates that keep them
    images: list[Expr] | None = None  # of a map: each variable's next value. Its rate is that less the variable
    delays: Delays | None = None
    history: dict[str, Expr] = field(default_factory=dict)  # the past of a simulation with delays, by variable
    memo: dict[Any, Any] = field(default_factory=dict)  # for what is derived from the above

    @property
    def expressions(self) -> list[Expr]:
        """All expressions on which the flow depends: the rates and the boundary conditions."""
        return [*self.rates, *(condition.value for side in self.sides.values() for condition in side.values())]

    @property
    def ingredients(self) -> list[Expr]:
        """Those, and all else that shapes the solutions: constraints, lengths, delays and the forcing's period."""
        lengths = [length for length in self.space.lengths if isinstance(length, Expr)]
        delayed = [*self.delays.lags, *self.delays.written, *self.delays.formulas.rates] if self.delays else []
        period = [self.period] if self.period else []
        return [*self.expressions, *self.boundary.values(), *self.constraints.values(), *lengths, *delayed, *period]

    @cached_property
    def needs_stencil(self) -> bool:
        """Whether a field or the line has more than plain diffusion."""
        plain = {"laplace", "mean"} if self.space.axes == 1 else {"laplace"}  # a plain rectangle is stepped row by row
        beyond = self.space.sides or operators_in(self.rates) - plain or nesting(self.rates) > 1
        return bool(beyond and (self.space.is_field or self.space.shape == "line"))

    @cached_property
    def mass(self) -> Array:
        """The diagonal of the mass matrix: 1 where an entry of `rates` is a rate, and 0 where it is a constraint."""
        is_implicit = self.is_descriptor or bool(operators_in(self.constraints.values()))
        return np.array([float(not (is_implicit and name in self.constraints)) for name in self.variables])


@dataclass(frozen=True, eq=False)
class Definition:
    """A checked model: its tables as written, its formulas, and the values of its parameters."""

    tables: dict[str, Any]  # as a model file would hold them, with any network written in
    origin: Origin
    formulas: Formulas
    values: dict[str, Any]  # of each parameter: a float, or an array with one for each patch
    guess: Array | None = None  # a solution, by cell and variable, at which a job begins instead of at [start]

    @property
    def title(self) -> str:
        return self.tables.get("title", "")

    @property
    def heading(self) -> str:
        return self.title or self.origin.name

    @property
    def variables(self) -> tuple[str, ...]:
        return self.formulas.variables

    @property
    def space(self) -> Space:
        return self.formulas.space

    @property
    def unknowns(self) -> int:
        return self.space.cells * len(self.variables)

    @property
    def first_time(self) -> float:
        """The time at which a simulation begins."""
        return float(self.tables.get("t0", 0.0))

    @property
    def starts_at_initial(self) -> bool:
        """Whether [start] is an initial state, as in XPPAUT and SBML files, and so no guess at an equilibrium."""
        return bool(self.tables.get("start")) and self.tables.get("start") == self.tables.get("initial")

    @property
    def is_ordinary(self) -> bool:
        """Whether it is neither a map nor has delays."""
        return self.formulas.images is None and self.formulas.delays is None

    @property
    def uses_time(self) -> bool:
        formulas = self.formulas
        if "time" not in formulas.memo:
            formulas.memo["time"] = TIME.value in names_in(formulas.expressions)
        return formulas.memo["time"]

    def depends_on_time(self, varied: Collection[str]) -> bool:
        """Return whether the rates use the time. A stimulus that the fixed parameters switch off does not count."""
        if not self.uses_time or self.formulas.period is not None:
            return self.uses_time
        held = {
            symbol(name): constant(v) for name, v in self.values.items() if isinstance(v, float) and name not in varied
        }
        return TIME.value in names_in(substitute(self.formulas.expressions, held))

    def label(self, name: str) -> str:
        """A name for messages, with its display name if it has one."""
        label = self.tables.get("labels", {}).get(name)
        return f"{name} ({label[:60]})" if label else name

    def noting(self, note: str) -> "Definition":
        """Return the model with one more note for its user."""
        return replace(self, origin=replace(self.origin, notes=tuple(dict.fromkeys([*self.origin.notes, note]))))

    def with_parameters(self, numbers: Mapping[str, float]) -> "Definition":
        """Return the model with other values of scalar parameters. The two share all that has been compiled."""
        values = {name: float(value) for name, value in numbers.items()}
        tables = self.tables | {"parameters": self.tables.get("parameters", {}) | values}
        return replace(self, tables=tables, values=self.values | values)

    def with_state(self, table: Literal["start", "initial"], state: Array) -> "Definition":
        """Return the model with a state, by cell and variable, in place of [start] or [initial]."""
        columns = dict(zip(self.variables, state.T))
        entries: Any = {name: v if np.ptp(v) else constant(v[0]) for name, v in columns.items()}
        written = {name: v.tolist() if np.ptp(v) else float(v[0]) for name, v in columns.items()}
        formulas = replace(self.formulas, memo={}, **{table: entries})
        tables = self.tables | {table: written}
        if table == "initial":  # a given past leads up to the initial state that it was written for
            tables.pop("history", None)
            formulas = replace(formulas, history={})
        return replace(self, tables=tables, formulas=formulas, guess=None)

    def with_rates(self, rates: Sequence[Expr]) -> "Definition":
        """Return plain differential equations with other rates, for the engine's own use. The tables stay."""
        key, memo = ("rates", *rates), self.formulas.memo
        if key not in memo:
            memo[key] = replace(
                self.formulas, rates=list(rates), constraints={}, determinants={}, images=None, delays=None, memo={}
            )
        return replace(self, formulas=memo[key])

    def beginning_at(self, time: float) -> "Definition":
        """Return the model whose simulations begin at this time."""
        tables = {key: value for key, value in self.tables.items() if key != "t0"}
        return replace(self, tables=tables | {"t0": time} if time else tables)

    def remembering(self, time: float, underway: Underway) -> "Definition":
        """Return the model whose events go on from `underway`, in a simulation that begins at this time."""
        known = {at: each for at, each in self.formulas.underway.items() if at == self.first_time} | {time: underway}
        written = {
            repr(at): {"holding": list(each.holding), "pending": [[p.event, p.time, *p.values] for p in each.pending]}
            for at, each in known.items()
        }
        return replace(
            self, tables=self.tables | {"underway": written}, formulas=replace(self.formulas, underway=known)
        )

    def going_on_at(self, time: float) -> "Definition":
        """Return the model that begins where a run has ended. The events of that moment have happened already."""
        model = self.beginning_at(time)
        if model.formulas.events and time not in model.formulas.underway:
            return model.remembering(time, Underway())
        return model

    def spelling(self, name: str, names: Iterable[str]) -> str:
        """The one of `names` that the user means, where letter case does not count."""
        if self.origin.ignores_case:
            return next((own for own in names if own.lower() == str(name).lower()), name)
        return name

    def parameter(self, name: str) -> str:
        """The model's own spelling of a parameter that the user named."""
        name, model = self.spelling(name, [*self.values, *self.variables, *self.formulas.definitions]), self.origin.name
        if name in self.variables:
            raise InputError(
                f"{model}: '{self.label(name)}' is a variable, not a parameter. Its guess is start.{name}."
            )
        if name in self.formulas.definitions:
            formula = self.formulas.definitions[name]
            inside = ", ".join(sorted(names_in([formula]) & self.values.keys()))
            remedy = f"To vary it, solve for a parameter in it with --through{': ' * bool(inside)}{inside}."
            if formula in walk(self.formulas.ingredients):
                remedy += f" Or make it a parameter, with --set {name}=VALUE."
            raise InputError(f"{model}: '{self.label(name)}' is a formula, not a parameter. {remedy}")
        if name not in self.values:
            raise InputError(
                f"{model} has no parameter {brief(name)}. {suggest(name, self.values, self.tables.get('labels'))}"
            )
        return name

    def lengths(self, changed: Changed = None) -> list[Any]:
        """Return the length of each axis of the space."""
        values = self.values | dict(changed or {})
        return [evaluate([length], values)[0] if isinstance(length, Expr) else length for length in self.space.lengths]

    def environment(self, changed: Changed = None) -> dict[str, Any]:
        """The value of every name but the variables, at time 0."""
        lengths = enumerate(self.lengths(changed))
        position = {POSITION[axis].value: length * self.space.position(axis) for axis, length in lengths}
        local = position | self.space.coefficients
        return self.values | dict(changed or {}) | local | {TIME.value: 0.0, RESTORING_RATE.value: 1.0}

    def period(self, changed: Changed = None) -> float | None:
        """The period of the forcing, if one is stated."""
        if self.formulas.period is None:
            return None
        period = float(evaluate([self.formulas.period], self.values | dict(changed or {}))[0])
        if not 0 < period < np.inf:
            with self.origin.at("", "period"):
                raise InputError(f"this comes to {period:g}. It must be positive and finite, all over any range.")
        return period

    def state(self, table: Literal["start", "initial"], missing: Array | float, changed: Changed = None) -> Array:
        """Return [start] or [initial] as numbers by cell and variable, with `missing` for what it leaves out."""
        state = np.empty((self.space.cells, len(self.variables)))
        state[:] = missing
        entries, environment = getattr(self.formulas, table), self.environment(changed)
        for k, name in enumerate(self.variables):
            if name in entries:
                entry = entries[name]
                state[:, k] = evaluate([entry], environment)[0] if isinstance(entry, Expr) else entry
        if not np.isfinite(state).all():
            with self.origin.at(table, self.variables[int(np.argmin(np.isfinite(state).all(axis=0)))]):
                raise InputError("this is undefined at the parameters' values. Change them, or give a number.")
        return state
