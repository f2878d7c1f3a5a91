"""Detection of the linear totals that the equations conserve, such as S + I + R.

They are the combinations of the rates that vanish at every state, and are found as the left null space of the rates at
random states. A total makes the Jacobian singular. So one equation of each gains a term that pulls the total back to
its value in [start]. That leaves every solution and every other eigenvalue as it was, and moves the zero eigenvalue to
the left.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Literal

import numpy as np

from contin.arrays import HUGE, TINY, Array
from contin.errors import ComputationError
from contin.expressions.graph import (
    POSITION,
    RESTORING_RATE,
    ZERO,
    Expr,
    apply,
    constant,
    evaluate,
    names_in,
    rewrite,
    symbol,
)
from contin.expressions.operators import OPERATORS, operators_in
from contin.model.definition import Definition
from contin.model.equations import Law
from contin.model.space import FIELDS
from contin.model.stencil import stencil_rates

NULL_SINGULAR_VALUE = 1e-11  # a singular value below this, in a matrix with unit rows, marks a candidate for a total
VANISHES = 1e-8  # a combination of rates below this share of its terms is zero, given the error of the weights
WEIGHT_ERROR = 1e-9  # the relative error of the weights that the singular value decomposition gives
SAME_FLOW = 1e-6  # a spatial term conserves a total if its factor varies by less than this share between states
VARIED_OFFSET = 0.01  # added to a varied parameter, which may be 0 only at the start
LEAST_SIZE = 1e-3  # the size that a variable which starts at 0 is given, as a share of the largest
TRIAL_GRID_CELLS = 7  # the cells along each axis of the small grid on which totals are tried


def _rates(model: Definition, values: Mapping[str, float], flows: Literal["zero", "varying", "constant"]) -> Array:
    """Return the rates at random states, with a row for each variable and a column for each state.

    The states span several decades, and many have zeros, so that a slow reaction is also seen without the fast ones.
    Each spatial operator is replaced as `flows` says: by zero, by a random number at each state, or by one number for
    all.
    """
    n = len(model.variables)
    random, fixed = np.random.default_rng(0), np.random.default_rng(1)
    count = 3 * n + 60
    states = np.exp(random.standard_normal((n, count)) * random.choice([0.5, 3.0], count))
    states *= random.random((n, count)) >= random.choice([0.0, 0.5, 1 - 2 / (n + 2)], count)
    names = {name: random.random(count) for name in ("#t", "#x", "#y")} | dict(zip(model.variables, states))
    names[RESTORING_RATE.value] = np.ones(count)

    def flow(node: Expr) -> Expr:
        if node.op not in OPERATORS:
            return node
        name = f"#flow {len(names)}"
        names[name] = {"zero": 0.0, "varying": random.standard_normal(count), "constant": fixed.random()}[flows]
        return symbol(name)

    rates = rewrite(model.formulas.rates, flow)
    return np.array([np.broadcast_to(rate, count) for rate in evaluate(rates, dict(values) | names)], float)


def _candidates(rates: Array, units: Array) -> Array:
    """Return rows c for which c @ rates is nearly 0, by a singular value decomposition.

    Each rate is first divided by its unit, and the columns and the rows are then brought to one size.
    """
    scaled = rates / units[:, None]
    scaled /= np.abs(scaled).max(axis=0) + TINY
    lengths = np.linalg.norm(scaled, axis=1, keepdims=True)
    lengths[lengths == 0] = 1.0
    vectors, singular, _ = np.linalg.svd(scaled / lengths, full_matrices=False)
    return _echelon(vectors[:, singular < NULL_SINGULAR_VALUE].T, np.ones(len(rates)))[0] / (units * lengths[:, 0])


def _null_space(rates: Array) -> Array:
    """Return rows c for which c @ rates is 0 to rounding error, in nearly every column.

    Beside a fast reaction, the weights of a slow one come out with few digits. If a candidate fails for that reason,
    the rough weights give the units for a second try. States at which a rate is undefined or huge are left out, and if
    too few remain, no totals are found.
    """
    rates = rates[:, (np.abs(rates) < HUGE).all(axis=0)]
    if rates.shape[1] < len(rates) + 5:
        return np.zeros((0, len(rates)))

    def holding(rows: Array) -> Array:
        return rows[(np.abs(rows @ rates) <= VANISHES * (np.abs(rows) @ np.abs(rates))).mean(axis=1) > 0.97]

    units = np.array([np.median(np.abs(row[row != 0])) if row.any() else 1.0 for row in rates])
    rough = _candidates(rates, units)
    if len(found := holding(rough)) == len(rough):
        return found
    weights = np.abs(rough).max(axis=0)
    return max(found, holding(_candidates(rates, np.divide(1, weights, out=units, where=weights > 0))), key=len)


def _echelon(rows: Array, sizes: Array, first: int = 0) -> tuple[Array, list[int]]:
    """Return the rows in reduced echelon form, and the column of each one's pivot. Dependent rows are dropped.

    A row's pivot is its greatest entry after weighting by `sizes`. Later rows are not subtracted from the `first` rows,
    which so keep their own span. An entry that cancels to within its error becomes exactly zero.
    """
    rows = rows.copy()
    pivots: list[int] = []
    original = np.abs(rows * sizes).max(axis=1, initial=0)
    kept = []
    for k, row in enumerate(rows):
        if np.abs(row * sizes).max() > WEIGHT_ERROR * original[k]:
            pivots.append(int(np.argmax(np.abs(row * sizes))))
            row /= row[pivots[-1]]
            start = first if k >= first else 0
            for other in (j for j in range(start, len(rows)) if j != k):
                change = rows[other, pivots[-1]] * row
                reduced = rows[other] - change
                rows[other] = np.where(np.abs(reduced) < WEIGHT_ERROR * np.abs(change), 0.0, reduced)
            kept.append(k)
    if (sizes == 1).all():
        rows[np.abs(rows) < WEIGHT_ERROR] = 0.0
    return rows[kept], pivots


def _tidy(weight: float) -> float:
    """Return the simple fraction that a weight equals within its error, or else the weight itself."""
    simple = float(Fraction(weight).limit_denominator(1000))
    return simple if abs(simple - weight) <= WEIGHT_ERROR * abs(weight) else weight


def _kept_by_the_grid(model: Definition, values: Mapping[str, float], candidates: Array) -> Array:
    """Return the combinations of the candidate totals that the discretised equations conserve over a whole field.

    The equations are written out on a small grid with the model's boundary conditions, and their rates are summed over
    its cells at a few random states. A combination is conserved if its sum vanishes at all of them.
    """
    axes = model.space.axes
    random = np.random.default_rng(0)
    space = replace(
        model.space,
        shape=FIELDS[axes - 1],
        grid=(TRIAL_GRID_CELLS,) * axes,
        periodic=model.space.periodic or model.space.is_point,
    )
    rates, near = stencil_rates(replace(model.formulas, space=space), (), [constant(1 / TRIAL_GRID_CELLS)] * axes)
    names = {name: 0.5 + random.random((len(candidates) + 4, space.cells)) for name in model.variables} | dict(values)
    names |= {POSITION[axis].value: space.position(axis) for axis in range(axes)} | {"#t": 0.3, "#restore": 1.0}
    for node, (name, offset) in near.items():
        links = space.shifted(offset)
        state = np.asarray(names[name.value])
        difference = np.zeros_like(state)
        difference[:, links.here] = state[:, links.there] - state[:, links.here]
        names[node.value] = difference
    for axis, sign, step in (map(int, name.split()[2:]) for name in names_in(rates) if name.startswith("#cell edge")):
        names[f"#cell edge {axis} {sign} {step}"] = 1.0 * space.is_at((axis, sign), step)
    found = np.array([rate + 0 * names[model.variables[0]] for rate in evaluate(rates, names)])
    sizes = (np.abs(candidates) @ np.abs(found).sum(axis=2)).max(axis=1, keepdims=True) + TINY
    if not np.isfinite(sizes).all():
        return candidates[:0]
    vectors, singular, _ = np.linalg.svd(candidates @ found.sum(axis=2) / sizes, full_matrices=False)
    return _echelon(vectors[:, singular < NULL_SINGULAR_VALUE].T, np.ones(len(candidates)))[0] @ (candidates / sizes)


def _totals(model: Definition, values: Mapping[str, float]) -> tuple[Array, int]:
    """Return the weights of the conserved totals as rows, and how many of the first rows hold in each cell by itself.

    A total of the reactions holds in each cell if no spatial term changes it. It holds for the sum over the cells if
    the spatial terms only move it about: each Laplacian has a factor that does not depend on the state, and none of the
    total's variables is fixed on the boundary. Equations that need a stencil are tried on a small grid instead.
    """
    space = model.space
    still = _rates(model, values, "zero")
    overall = _null_space(still)
    if space.shape == "none" or not len(overall):
        return overall, len(overall)
    local = _null_space(_rates(model, values, "varying"))
    if model.formulas.needs_stencil:
        return np.vstack([local, _kept_by_the_grid(model, values, overall)]), len(local)
    flows = overall @ (_rates(model, values, "constant") - still)
    flows = flows[:, np.isfinite(flows).all(axis=0)]
    held = [model.variables.index(name) for name in space.fixed]
    if "flux" in operators_in(model.formulas.rates):  # by itself it conserves, as a laplace does
        plain = rewrite(
            model.formulas.rates, lambda node: apply("laplace", node.args[1]) if node.op == "flux" else node
        )
        return _totals(model.with_rates(plain), values)
    kept = (np.ptp(flows, axis=1) <= SAME_FLOW * np.abs(flows).max(axis=1)) & ~overall[:, held].any(axis=1)
    return np.vstack([local, overall[kept]]), len(local)


def _total(model: Definition, weights: Array, local: bool) -> Expr:
    """Return the value of a total at the start, as an expression. A variable with no starting value counts as 1.

    For a total over all cells, an uneven start counts by its mean, except on a network that is given by its links.
    """
    total = ZERO
    start = model.formulas.start
    for k in np.flatnonzero(weights):
        name = model.variables[k]
        entry = start.get(name, constant(1))
        uneven = not isinstance(entry, Expr) or bool(names_in([entry]) & {"#x", "#y"})
        if uneven and not local and model.space.links is None:
            entry = constant(model.state("start", 1.0)[:, k].mean())
        total += float(weights[k]) * (entry if isinstance(entry, Expr) else symbol(f"#cell start {name}"))
    return total


def _same(first: Array, second: Array) -> bool:
    """Return whether two sets of weights have the same shape, and the second's rows lie in the span of the first's."""
    if first.shape != second.shape:
        return False
    if not len(first):
        return True
    together = np.linalg.matrix_rank(np.vstack([first, second]), rtol=WEIGHT_ERROR)
    return together == np.linalg.matrix_rank(first, rtol=WEIGHT_ERROR)


def conserved_totals(model: Definition, varied: Collection[str]) -> tuple[Law, ...]:
    """Return the linear totals that a model conserves for all values of the `varied` parameters.

    The true parameters may span so many decades that a slow reaction looks like none. So they are first replaced by
    values near 1, in which zeros, ones and equal values stay so. If two such choices give the same totals, those are
    the answer. Otherwise the weights depend on parameters, as they do on compartments' volumes, and the true values are
    used.

    Each total is restored through the equation of the variable that contributes most to it. Raises ComputationError if
    the weights depend on a varied parameter.
    """
    if model.origin.function:
        return ()
    # A label for each parameter: 0 or 1 for those values, one label for equal values, and a negative one of its own for
    # a parameter that is varied or differs between cells.
    seen = {0.0: 0, 1.0: 1}
    pattern = tuple(
        seen.setdefault(value, len(seen)) if isinstance(value, float) and name not in varied else -1 - k
        for k, (name, value) in enumerate(model.values.items())
    )

    def moderate_values(phase: float) -> dict[str, float]:
        return {name: k if k in (0, 1) else 1.1 + 0.6 * np.sin(phase * k) for name, k in zip(model.values, pattern)}

    memo = model.formulas.memo
    if ("totals", pattern) not in memo:
        first = _totals(model, moderate_values(1.3))
        is_general = not len(first[0]) or _same(first[0], _totals(model, moderate_values(2.9))[0])
        memo["totals", pattern] = first if is_general else None
    found = memo["totals", pattern]
    if found is None:  # the weights depend on parameters, as with volumes
        own = {name: float(np.mean(value)) for name, value in model.values.items()}
        found = _totals(model, own | {name: 0.83 * own[name] + VARIED_OFFSET for name in varied})
        if not _same(found[0], _totals(model, own | {name: 1.21 * own[name] + 0.02 for name in varied})[0]):
            raise ComputationError(
                f"{model.origin.name}: the equations conserve a total whose weights depend on {' or '.join(varied)}. "
                "Write one variable in terms of that total, and drop its equation."
            )
    weights, local_count = found
    if not len(weights):
        return ()
    sizes = np.abs(model.state("start", 1.0)).max(axis=0)
    sizes = np.maximum(sizes, LEAST_SIZE * sizes.max() + TINY) * 1.5  # `_echelon` drops tiny weights if all sizes are 1
    rows, pivots = _echelon(weights * model.formulas.mass, sizes, local_count)
    rows = np.vectorize(_tidy, otypes=[float])(rows)
    return tuple(
        Law(row, _total(model, row, k < local_count), pivots[k], k < local_count) for k, row in enumerate(rows)
    )
