"""Constraints 0 = g(x, z) of index 1, beside differential equations x' = f(x, z).

The engine has them in two forms, with the same solutions.

In the *descriptor form* M y' = (f, g), the mass matrix M has 0 in the rows of the constraints. Equilibria, their
stability and their curves are computed in this form, so a constraint adds no eigenvalue. A constraint that holds a
spatial operator has no other form, since g_z then has no local inverse.

Orbits need ordinary equations. For them each algebraic variable gets the rate that keeps it on its constraint,

    z' = -g_z^-1 (g_x f + g_t + k g),

which is index reduction with Baumgarte's (1972) stabilisation. Then g' = -k g, so the flow on the constraint is the
model's own, and each constraint adds exactly the exponent -k. Where g_z turns singular, the rates have a pole.

A constraint may read past values of x. Their rates of change are past values of f.
"""

import graphlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from contin.arrays import Array
from contin.errors import InputError, brief
from contin.expressions.calculus import dependence, derivative, jacobian
from contin.expressions.graph import ONE, RESTORING_RATE, TIME, ZERO, Expr, apply, substitute, symbol, walk
from contin.expressions.operators import operators_in
from contin.model.definition import Definition
from contin.model.delays import of_variables_only, with_delays

LARGEST_BLOCK = 9  # of constraints that must be solved together; the size of the inverse doubles with each


def _determinant(matrix: Sequence[Sequence[Expr]]) -> Expr:
    """Return a determinant by expanding in minors, which needs no pivot that could be zero by chance."""
    minors: dict[tuple[int, ...], Expr] = {(): ONE}
    for k, row in enumerate(matrix):
        for columns in combinations(range(len(matrix)), k + 1):
            terms = ((-1.0) ** (k + j) * row[c] * minors[columns[:j] + columns[j + 1 :]] for j, c in enumerate(columns))
            minors[columns] = sum(terms, ZERO)
    return minors[tuple(range(len(matrix)))]


def _blocks(uses: Array, names: Sequence[str]) -> Iterator[tuple[list[int], list[int]]]:
    """Yield the constraints that must be solved together and their variables, each block after those that it needs."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    rows = maximum_bipartite_matching(sparse.csr_array(uses), "row")
    if (rows < 0).any():
        raise InputError(
            f"no constraint fixes {brief(names[int(np.argmin(rows))])} directly, so their index is above 1. "
            "Differentiate the constraint by time until that variable appears in it."
        )
    labels = connected_components(sparse.csr_array(uses[rows]), connection="strong")[1]
    needs = {label: set(labels[uses[rows[labels == label]].any(axis=0)]) - {label} for label in set(labels)}
    for label in graphlib.TopologicalSorter(needs).static_order():
        yield rows[labels == label].tolist(), np.flatnonzero(labels == label).tolist()


def _changes_of_the_past(
    conditions: list[Expr], rates: Mapping[str, Expr], since: float | None
) -> tuple[dict[Expr, Expr], dict[Expr, Expr]]:
    """Return a symbol for each delayed variable in the constraints, and the rate of change of each such symbol."""
    symbols: dict[Expr, Expr] = {}
    changes = {}
    for node in (node for node in walk(conditions) if node.op == "delay"):
        name, lag = node.args[0].value, node.args[1]
        if name not in rates:
            raise InputError(
                f"a constraint reads a past value of {brief(name)}, which a constraint fixes too. That can make the "
                "equations neutral, and contin takes only retarded ones. Delay only the variables of [equations] here."
            )
        symbols[node] = symbol(f"#earlier {len(symbols)}")
        has_begun = ONE if since is None else apply("heaviside", TIME - lag - since)
        changes[symbols[node]] = has_begun * apply("delay", rates[name], lag)
    return symbols, changes


def constrained_rates(
    rates: Mapping[str, Expr], constraints: Mapping[str, Expr], since: float | None = None, drifts: bool = True
) -> tuple[list[Expr], dict[Expr, str]]:
    """Return the rates of the algebraic variables, and each block's det g_z with the names of its variables.

    The state was constant before the time `since`, if that is given. Without `drifts`, only the term -k g_z^-1 g is
    returned. That is the constraint in the units of z', whatever factor the user wrote it with.
    """
    names = list(constraints)
    written = of_variables_only(list(constraints.values()), [*rates, *names])
    past, past_changes = _changes_of_the_past(written, rates, since)
    conditions = substitute(written, past)
    unknowns = [symbol(name) for name in names]
    uses = np.array([[k in used for k in range(len(names))] for used in dependence(conditions, unknowns)], float)
    blocks = list(_blocks(uses, names))
    if operators_in(conditions):
        return written, {}
    slopes = {(i, k): slope for i, k, slope in jacobian(conditions, unknowns)}
    known = {symbol(name): rate for name, rate in rates.items()} | past_changes | {TIME: ONE}
    determinants = {}
    for rows, columns in blocks:
        if len(rows) > LARGEST_BLOCK:
            raise InputError(
                f"{len(rows)} constraints hang together, and the limit is {LARGEST_BLOCK}. Solve some by hand."
            )
        own = [conditions[i] for i in rows]
        matrix = [[slopes.get((i, k), ZERO) for k in columns] for i in rows]
        drift = [-(change + RESTORING_RATE * g) for change, g in zip(derivative(own, known if drifts else {}), own)]
        if (determinant := _determinant(matrix)) is ZERO:
            raise InputError(
                f"the constraints do not fix {brief(names[columns[0]])}, so their index is above 1. Rewrite them."
            )
        at_rest = substitute([determinant], {name: node.args[0] for node, name in past.items()})[0]
        determinants[at_rest] = ", ".join(names[k] for k in columns)
        for j, k in enumerate(columns):  # Cramer's rule
            numerator = _determinant([[*row[:j], b, *row[j + 1 :]] for row, b in zip(matrix, drift)])
            known[unknowns[k]] = numerator / determinant
    delayed = {name: node for node, name in past.items()}
    return substitute([known[unknown] for unknown in unknowns], delayed), determinants


def _rewritten(model: Definition, since: float | None, is_descriptor: bool) -> Definition:
    """Return the model with other rows for its algebraic variables. Its formulas are made once."""
    formulas, key = model.formulas, ("constraints", since, is_descriptor)
    if not formulas.determinants or formulas.is_descriptor:
        return model
    if key not in formulas.memo:
        written = formulas.delays.written if formulas.delays else formulas.rates
        rates = {name: rate for name, rate in zip(formulas.variables, written) if name not in formulas.constraints}
        rows = [*rates.values(), *constrained_rates(rates, formulas.constraints, since, not is_descriptor)[0]]
        formulas.memo[key] = with_delays(replace(formulas, rates=rows, delays=None, is_descriptor=is_descriptor))
    return replace(model, formulas=formulas.memo[key])


def in_descriptor_form(model: Definition) -> Definition:
    """Return the model with its constraints as rows of zero mass."""
    return _rewritten(model, None, is_descriptor=True)


def after_a_constant_past(model: Definition) -> Definition:
    """Return the model for a simulation, in which a delayed variable stands still until its delay has passed."""
    return _rewritten(model, model.first_time, is_descriptor=False)
