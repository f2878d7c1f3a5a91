"""A model's rates at random states, from which its conserved totals are found and by which they are tested."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from contin.arrays import TINY, Array
from contin.expressions.graph import (
    OPERATIONS,
    POSITION,
    RESTORING_RATE,
    TIME,
    ZERO,
    Expr,
    constant,
    evaluate,
    evaluate_nodes,
    names_in,
    rewrite,
    substitute,
    symbol,
    walk,
)
from contin.expressions.operators import OPERATORS, flux_by_laplace
from contin.model.definition import Definition
from contin.model.space import FIELDS, Space
from contin.model.stencil import stencil_rates

Values = Mapping[str, Any]  # a number or an array for each name
TRIAL_CELLS = 7  # along each axis of the small space that stands for one whose cells are all alike
SAMPLED_DECADES = 6  # on either side of 1, over which states are scattered
NEAREST_DECADE = -4  # the least relative distance from one of the model's numbers, as a power of 10
FLOW, FACTOR = "#flow ", "#factor "  # the beginnings of the names that `with_free_flows` and `state_dependent` add


def without_flows(rates: Sequence[Expr]) -> list[Expr]:
    """Return the rates of a uniform state, on which a mean is its argument and any other spatial operator is zero."""

    def uniform(node: Expr) -> Expr:
        if node.op == "mean":
            return node.args[0]
        return ZERO if node.op in OPERATORS else node

    return rewrite(rates, uniform)


def with_free_flows(rates: Sequence[Expr]) -> list[Expr]:
    """Return the rates with each spatial operator's value replaced by a name of its own."""
    flows: dict[Expr, Expr] = {}
    return rewrite(
        rates, lambda node: flows.setdefault(node, symbol(f"{FLOW}{len(flows)}")) if node.op in OPERATORS else node
    )


def state_dependent(rates: Sequence[Expr], variables: Sequence[str]) -> list[Expr]:
    """Return the change of the rates when each variable is multiplied by a name of its own. Sources drop out of it."""
    moved = substitute(rates, {symbol(name): symbol(name) * symbol(FACTOR + name) for name in variables})
    return [rate - other for rate, other in zip(rates, moved)]


def is_uneven(model: Definition) -> bool:
    """Return whether the cells' equations differ: by listed parameters, by position, or by a flow through a side."""
    formulas = model.formulas
    if model.space.is_point:
        return False
    varying = {name for name, value in model.values.items() if np.ndim(value)} | {x.value for x in POSITION}
    conditions = [condition for side in formulas.sides.values() for condition in side.values()]
    has_inflow = any(condition.is_slope and condition.value is not ZERO for condition in conditions)
    return has_inflow or model.space.reads_degrees or not varying.isdisjoint(names_in(formulas.expressions))


def _surroundings(model: Definition, rates: Sequence[Expr], values: Values, count: int) -> dict[str, Any]:
    """Return samples of all names but the variables: each in a random cell, at a random time, with random flows."""
    random = np.random.default_rng(1)
    cells = random.integers(model.space.cells, size=count)
    given = dict(values) | model.space.coefficients
    names = {name: value[cells] if np.ndim(value) else value for name, value in given.items()}
    for position, length in zip(POSITION, [*model.lengths(), 1.0, 1.0]):
        names[position.value] = length * random.random(count)
    names |= {TIME.value: random.random(count), RESTORING_RATE.value: 1.0}
    for name in sorted(names_in(rates)):
        if name.startswith(FLOW):
            names[name] = random.standard_normal(count)
        elif name.startswith(FACTOR):
            names[name] = 1.5 + random.random(count)
    return names


def plain_samples(model: Definition, rates: Sequence[Expr], values: Values, count: int) -> dict[str, Any]:
    """Return samples of every name, with positive states of about the size 1."""
    states = np.exp(0.5 * np.random.default_rng(0).standard_normal((len(model.variables), count)))
    return _surroundings(model, rates, values, count) | dict(zip(model.variables, states))


def sparse_samples(model: Definition, rates: Sequence[Expr], values: Values, count: int) -> dict[str, Any]:
    """Return samples whose states span decades and have many zeros, so that slow reactions show without fast ones."""
    n, random = len(model.variables), np.random.default_rng(0)
    states = np.exp(random.standard_normal((n, count)) * random.choice([0.5, 3.0], count))
    states *= random.random((n, count)) >= random.choice([0.0, 0.5, 1 - 2 / (n + 2)], count)
    return _surroundings(model, rates, values, count) | dict(zip(model.variables, states))


def wide_samples(
    model: Definition, rates: Sequence[Expr], ranges: Mapping[str, tuple[float, float]], count: int
) -> dict[str, Any]:
    """Return samples meant to switch on every term, at the model's own parameters and all over the `ranges`.

    A threshold is usually one of the model's numbers, or near its start. So the states and the time lie on both sides
    of those, or anywhere in many decades. Half of the states are positive, since some rates have no other values.
    """
    random, start = np.random.default_rng(0), model.state("start", 1.0).mean(axis=0)
    leaves = [node for node in walk(rates) if not node.args]
    own = [node.value if node.op == "constant" else model.values.get(node.value, 1.0) for node in leaves]
    numbers = np.unique(np.abs(np.hstack([1.0, *own])))

    def beside(centres: Array) -> Array:
        gaps = 10 ** random.uniform(NEAREST_DECADE, 0, centres.shape)
        return centres * (1 + gaps * random.choice([-1, 1], centres.shape))

    def anywhere(*shape: int) -> Array:
        scattered = 10 ** random.uniform(-SAMPLED_DECADES, SAMPLED_DECADES, shape)
        return np.where(random.random(shape) < 0.6, beside(random.choice(numbers, shape)), scattered)

    shape = len(start), count
    states = anywhere(*shape) * np.where(np.arange(count) % 2, random.choice([-1, 1], shape), 1)
    kinds = random.random(shape)
    states = np.where(kinds < 0.15, beside(np.broadcast_to(start[:, None], shape)), states * (kinds < 0.85))
    names = _surroundings(model, rates, model.values, count) | dict(zip(model.variables, states))
    names[TIME.value] = anywhere(count)
    for name, (lower, upper) in ranges.items():
        trials = anywhere(count) * random.choice([-1, 1], count)
        names[name] = np.where((lower < trials) & (trials < upper), trials, random.uniform(lower, upper, count))
    return names


def values_at(rates: Sequence[Expr], samples: Values, count: int) -> Array:
    """Return the rates, with a row for each and a column for each of `count` samples."""
    found = np.empty((len(rates), count))
    for row, value in zip(found, evaluate(rates, samples)):
        row[:] = value
    return found


def values_and_terms(rates: Sequence[Expr], samples: Values, count: int) -> tuple[Array, Array]:
    """Return the rates by row and sample, and the size of the terms in each, of which its rounding error is a share."""
    values = evaluate_nodes(rates, samples)
    sizes: dict[Expr, Any] = {}
    for node, value in values.items():
        inner = [sizes[arg] for arg in node.args]
        if node.op in ("add", "sub", "neg"):
            sizes[node] = sum(inner)
        elif node.op in ("mul", "times"):
            sizes[node] = OPERATIONS[node.op](*inner)
        elif node.op == "div":
            sizes[node] = inner[0] / np.abs(values[node.args[1]])
        else:
            sizes[node] = np.abs(value)
    found = np.empty((2, len(rates), count))
    for k, rate in enumerate(rates):
        found[0, k], found[1, k] = values[rate], sizes[rate]
    return found[0], found[1]


def _evaluated(model: Definition, rates: Sequence[Expr], names: dict[str, Any]) -> list[Any]:
    """Return rates whose only operators are means, by sample and cell."""
    zeros = 0 * names[model.variables[0]]

    def averaged(node: Expr) -> Expr:
        if node.op != "mean":
            return node
        names[name := f"{FLOW}{len(names)}"] = np.mean(evaluate(node.args, names)[0] + zeros, axis=1, keepdims=True)
        return symbol(name)

    return [rate + zeros for rate in evaluate(rewrite(rates, averaged) if model.space.mixed else rates, names)]


def _on_a_grid(model: Definition, values: Values, states: Callable[[Space], dict[str, Any]]) -> list[Any]:
    """Return a field's discretised rates by sample and cell, on its own grid or, if that is even, on a small one."""
    space, axes, lengths = model.space, model.space.axes, model.lengths()
    if not is_uneven(model):
        periodic = space.periodic or space.is_point
        space = replace(space, shape=FIELDS[axes - 1], grid=(TRIAL_CELLS,) * axes, periodic=periodic)
        lengths = [1.0] * axes
    listed = [name for name, value in values.items() if np.ndim(value)]
    widths = [constant(length / cells) for length, cells in zip(lengths, space.grid)]
    rates, near = stencil_rates(replace(model.formulas, space=space, memo={}), listed, widths)
    names = states(space) | {POSITION[axis].value: lengths[axis] * space.position(axis) for axis in range(axes)}
    for node, (name, offset) in near.items():
        links = space.shifted(offset)
        state = np.asarray(names[name.value])
        difference = np.zeros_like(state)
        difference[..., links.here] = state[..., links.there] - state[..., links.here]
        names[node.value] = difference
    for axis, sign, step in (map(int, name.split()[2:]) for name in names_in(rates) if name.startswith("#cell edge")):
        names[f"#cell edge {axis} {sign} {step}"] = 1.0 * space.is_at((axis, sign), step)
    return _evaluated(model, rates, names)


def _on_a_network(model: Definition, space: Space, names: dict[str, Any]) -> list[Any]:
    """Return the rates on a network by sample and patch."""
    zeros = 0 * names[model.variables[0]]

    def flow(node: Expr) -> Expr:
        if node.op not in ("laplace", "near"):
            return node
        argument = evaluate(node.args, names)[-1] + zeros
        if node.op == "near":
            found = argument[:, space.kth_neighbours(int(node.args[0].value))] - argument
        elif space.shape == "complete":
            found = argument.sum(axis=1, keepdims=True) - space.cells * argument
        else:
            here, there, weight = space.edges[0]
            found = np.array([np.bincount(here, weight * (f[there] - f[here]), space.cells) for f in argument])
            found = found + space.imbalance * argument if space.directed else found
        names[name := f"{FLOW}{len(names)}"] = found
        return symbol(name)

    rates = rewrite(rewrite(model.formulas.rates, flux_by_laplace), flow)
    return _evaluated(model, rates, names)


def sums_over_space(model: Definition, values: Values, weights: Array) -> tuple[Array, Array]:
    """Return the rates of some totals over each connected part of the space, at random states, and each one's size.

    The rates have a row for each row of `weights`, and more columns than rows.
    """
    count, random = len(weights) + 4, np.random.default_rng(0)

    def states(space: Space) -> dict[str, Any]:
        names = {name: 0.5 + random.random((count, space.cells)) for name in model.variables}
        names |= space.coefficients
        return names | dict(values) | {TIME.value: random.random((count, 1)), RESTORING_RATE.value: 1.0}

    space = model.space
    if space.is_field or space.is_point:
        rates = np.array(_on_a_grid(model, values, states))
        sums = rates.sum(axis=2)
    else:
        if not (space.directed or space.reads_links or is_uneven(model) or space.mixed_across_parts):
            space = Space("star", (TRIAL_CELLS,))
        rates, parts = np.array(_on_a_network(model, space, states(space))), space.parts
        sums = np.array([np.concatenate([np.bincount(parts, sample) for sample in rate]) for rate in rates])
    used = weights.any(axis=0)
    sizes = (np.abs(weights[:, used]) @ np.abs(rates[used]).sum(axis=2)).max(axis=1, keepdims=True) + TINY
    return weights[:, used] @ sums[used], sizes
