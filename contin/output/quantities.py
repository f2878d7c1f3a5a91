"""What an axis or a column shows: any expression of the state, such as u[1] - u[2], max(u) or period."""

from collections.abc import Callable, Mapping

import numpy as np

from contin.arrays import Array
from contin.diagram.averages import time_weights
from contin.diagram.default_axes import telling_variable
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord
from contin.dynamics.history import History
from contin.errors import InputError, brief
from contin.expressions.graph import OPERATIONS, TIME, Expr, apply, constant, substitute, symbol, walk
from contin.expressions.operators import operators_in
from contin.expressions.parser import Parser, Token
from contin.model.definition import Definition
from contin.readers.patch_values import patch_index


def _root_mean_square(values: Array, axis: int, keepdims: bool) -> Array:
    return np.sqrt(np.mean(values**2, axis, keepdims=keepdims))


_OVER_SPACE: dict[str, Callable[..., Array]] = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "sum": np.sum,
    "norm": _root_mean_square,
}


class _AxisParser(Parser):
    """The parser of formulas, extended by a patch's value, as in u[2], and by reductions over space."""

    def __init__(self, text: str, model: Definition) -> None:
        super().__init__(text, [*model.variables, *model.values, *model.formulas.definitions, "period", "growth"])
        self.model, self.space = model, model.space

    def name(self, token: Token) -> Expr:
        """Parse a name, and any patch in square brackets after it, given by its name or its number from 1."""
        token = token._replace(text=self.model.spelling(token.text, self.known))
        if token.text == self.model.tables.get("clock", "t") and token.text not in self.known:
            return TIME
        value = super().name(token)
        if not (opening := self.take("[")):
            return value
        while self.next.text != "]":
            if self.next.kind == "end":
                self.fail(opening, "this '[' is never closed. Add the missing ']'.")
            self.position += 1
        label = self.text[opening.column + 1 : self.next.column].strip()
        self.position += 1
        if (own := f"{token.text}[{label}]") in self.model.values:
            return symbol(own)
        try:
            return apply("patch", value, constant(patch_index(self.space, label)))
        except InputError as error:
            self.fail(opening, str(error))

    def call(self, token: Token) -> Expr:
        """Parse a call. With one argument, max and min reduce over space; with more they are the usual ones."""
        if token.text in (*_OVER_SPACE, "average"):
            position, args = self.position, self.bracketed()
            if len(args) == 1:
                return apply("average" if token.text == "average" else f"over {token.text}", args[0])
            self.position = position
        return super().call(token)


class Quantity:
    """An expression of the state, to be evaluated along a branch or a simulation.

    If it still has a value for each cell, the greatest is taken, and `label` says so once it has been evaluated.
    """

    def __init__(self, text: str, model: Definition) -> None:
        if not isinstance(text, str):
            raise InputError(
                f'An axis takes text, such as "max(u)", not {brief(text)}. For matplotlib axes, write ax=.'
            )
        try:
            parsed = _AxisParser(text, model).parse()
        except InputError as error:
            raise InputError(f"In the quantity to show, {error}") from None
        definitions = {symbol(name): value for name, value in model.formulas.definitions.items()}
        self.nodes = walk(substitute([parsed], definitions))  # each after its arguments
        self.model = model
        if operators_in(self.nodes):
            raise InputError("An axis cannot show laplace or another operator. Use a difference, such as u[1] - u[2].")
        self.label = text

    def _evaluated(self, state: Array, extra: Mapping[str, float | Array], weights: Array | None = None) -> Array:
        """Evaluate the expression on `state`, which is by row, cell and variable. Axes that do not matter may be short.

        `extra` gives the names whose values differ between rows, such as the time and the varied parameters.
        If the rows are of one orbit, `weights` are their shares of its period.
        """
        model = self.model
        names = model.environment() | dict(extra) | dict(zip(model.variables, np.moveaxis(state, -1, 0)))
        known: dict[Expr, float | Array] = {}
        for node in self.nodes:
            args = [known[arg] for arg in node.args]
            if node.op == "patch":
                known[node] = np.broadcast_to(args[0], state.shape[:2])[:, [int(args[1])]]
            elif node.op == "average":
                values = np.broadcast_to(args[0], np.broadcast_shapes(np.shape(args[0]), (len(state), 1)))
                known[node] = values if weights is None else (weights @ values)[None]
            elif node.op.startswith("over "):
                known[node] = _OVER_SPACE[node.op[5:]](np.broadcast_to(args[0], state.shape[:2]), 1, keepdims=True)
            else:
                known[node] = OPERATIONS[node.op](*args) if args else names.get(node.value, node.value)
        return np.asarray(known[self.nodes[-1]], float)

    def in_each_cell(self, state: Array, known: Mapping[str, object]) -> Array:
        """Evaluate the expression by row and cell. `known` gives some names one value, or one for each row."""
        if any(node.op == "average" for node in self.nodes):
            raise InputError(
                "average(...) is over a whole cycle, and this table has single states. Leave out the table."
            )
        own = self.model.values.keys() & {"period", "growth"}
        extra = {name: np.asarray(values, float).reshape(-1, 1) for name, values in known.items() if name not in own}
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._evaluated(state, extra), state.shape[:2])

    def _values(self, state: Array, extra: Mapping[str, float | Array], weights: Array | None = None) -> Array:
        """Evaluate the expression for each row, as `_evaluated` does, and take the greatest value over the cells."""
        result = self._evaluated(state, extra, weights)
        if result.ndim and result.shape[-1] > 1 and not self.label.startswith("greatest"):
            self.label = f"greatest {self.label}"
        return np.broadcast_to(result, np.broadcast_shapes(result.shape, (len(state), 1))).max(axis=1)

    def over_time(self, history: History) -> Array:
        """Evaluate the expression at each recorded time. It is nan where the whole state was not kept."""
        if self.model.space.is_point:
            times, states = history.times, history.series[:, :1]
        else:
            times, states = history.snapshot_times, history.snapshots
        if any(node.op == "average" for node in self.nodes):
            raise InputError("average(...) is over a cycle of a diagram. A settled simulation has the key `average`.")
        values = np.full(len(history.times), np.nan)
        extra: dict[str, float | Array] = {TIME.value: times[:, None], "period": np.nan, "growth": np.nan}
        extra |= self.model.values
        with np.errstate(all="ignore"):
            values[np.searchsorted(history.times, times)] = self._values(states, extra)
        return values

    def along(self, branch: BranchRecord) -> Array:
        """Evaluate the expression at each point of a branch.

        The result has one row or, for cycles, two: the least and the greatest value over each orbit.
        """
        samples = branch.samples
        extra = {name: values[:, None] for name, values in branch.parameters.items()}
        for name, values in (("period", branch.period), ("growth", branch.growth)):
            if name not in self.model.values:
                extra[name] = values[:, None]
        with np.errstate(all="ignore"):
            if samples.orbits[0] is None:
                return self._values(samples.states[:, branch.classes], extra)[None]
            rows = (
                self._values(
                    orbit.states[:, branch.classes], {name: v[k] for name, v in extra.items()}, time_weights(orbit)
                )
                for k, orbit in enumerate(samples.orbits)
            )
            return np.transpose([(row.min(), row.max()) for row in rows])


def default_quantity(graph: BranchGraph) -> str:
    """Choose the expression for the vertical axis of a diagram.

    For a moving front it is the speed. With two patches it is the value in the first, which shows mirror images apart.
    With more cells it is a mean or a norm, which symmetric copies share, so that each family is one line.
    """
    space, name = graph.model.space, graph.model.variables[telling_variable(graph)]
    if space.moving:
        return f"mean({graph.model.variables[-1]})"
    if space.is_point or space.cells <= 2:
        return name if space.is_point else f"{name}[1]"
    uniform = [branch.uniform for branch in graph.branches]
    if all(uniform):
        return f"mean({name})"
    return f"norm({name} - mean({name}))" if any(uniform) else f"norm({name})"


def added_columns(graph: BranchGraph, text: str) -> dict[str, Array]:
    """Evaluate an expression at every point of a diagram. With cycles it gives two columns, min and max."""
    quantity = Quantity(text, graph.model)
    values = np.concatenate([quantity.along(branch)[[0, -1]] for branch in graph.branches], axis=1)
    if any(branch.samples.has_orbits for branch in graph.branches):
        return {f"min({quantity.label})": values[0], f"max({quantity.label})": values[1]}
    return {quantity.label: values[0]}
