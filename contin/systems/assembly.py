"""The equations of many cells, from the kernels for one: compiled loops, and the tables that drive them."""

import math
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.jit import call_kernel, compiled, inlined, unspecialised
from contin.model.equations import TOTAL, Equations, Kernel
from contin.model.space import Edges

LINK = np.dtype([("here", "i4"), ("there", "i4"), ("term", "i4"), ("own", "f4"), ("weight", "f8")])
PRODUCT = np.dtype([("place", "i4"), ("outer", "i4"), ("inner", "i4"), ("cell", "i4"), ("weight", "f8")])

NO_RATES = unspecialised(0)  # in place of the number of variables, where only derivatives are wanted


class Cells(NamedTuple):
    """Kernels with their inputs and outputs. All arrays but `shared` and `links` have a row for each cell."""

    inner_kernel: int
    outer_kernel: int
    varied: int
    shared: Array
    local: Array
    links: Array  # term[here] += weight*(g[there] - own*g[here])
    inner: Array
    terms: Array
    outer: Array


def make_cells(
    equations: Equations, kernels: list[Kernel], shared: Array, local: Array, links: Array, orders: int = 1
) -> Cells:
    """Allocate the outputs of an inner and an outer kernel, for a cell in each row of `local`."""
    count = len(local)
    inner = np.ones((count, max(kernels[0].outputs, 1)))
    terms, outer = np.zeros((count, orders * len(equations.terms))), np.zeros((count, kernels[1].outputs))
    return Cells(
        kernels[0].address, kernels[1].address, len(equations.varied), shared, local, links, inner, terms, outer
    )


def link_table(equations: Equations, edges: list[Edges], total: Edges | None) -> Array:
    """Return the links of every spatial term, from each operator's `edges` and those of the conserved totals."""
    tables = [np.zeros(0, LINK)]
    for term, axis in enumerate(equations.axes):
        source = total if axis == TOTAL and total else edges[axis]
        table = np.empty(len(source.here), LINK)
        table["here"], table["there"], table["weight"] = source
        table["term"], table["own"] = term, axis != TOTAL
        tables.append(table)
    return np.concatenate(tables)


class Products(NamedTuple):
    """A Jacobian as a sum: entry (row, column) gains weight * outer[...] * inner[...], with flat indices."""

    rows: Array
    columns: Array
    outer: Array
    inner: Array
    weights: Array

    def table(self, places: Array) -> Array:
        table = np.zeros(len(places), PRODUCT)
        table["place"], table["outer"], table["inner"], table["weight"] = places, self.outer, self.inner, self.weights
        return table


def products(equations: Equations, count: int, links: Array) -> Products:
    """Return the Jacobian's terms by the chain rule, F_u + F_l L g_u.

    Its columns run through the state, cell by cell, and then through the varied parameters.
    """
    n, m = len(equations.state), len(equations.terms)
    inner, outer = equations.entries
    inner_width, outer_width = max(equations.slopes[0].outputs, 1), equations.slopes[1].outputs

    def column(cell: Array, index: Array) -> Array:
        return np.where(index < n, cell * n + index, count * n + index - n)

    direct = np.flatnonzero((outer.columns < n) | (outer.columns >= n + m))
    cell, index = np.arange(count)[:, None], outer.columns[direct]
    parts = [
        (cell * n + outer.rows[direct], column(cell, np.where(index < n, index, index - m)))
        + (cell * outer_width + n + direct, inner_width - 1, 1.0)
    ]
    for term in range(m):
        own = links[links["term"] == term]
        leaving = np.bincount(own["here"], own["weight"] * own["own"], count)
        here, there = (np.concatenate([own[end], np.arange(count)])[:, None, None] for end in ("here", "there"))
        weight = np.concatenate([own["weight"], -leaving])[:, None, None]
        a, b = np.flatnonzero(outer.columns == n + term)[:, None], np.flatnonzero(inner.rows == term)
        place = (here * n + outer.rows[a], column(there, inner.columns[b]))
        parts.append((*place, here * outer_width + n + a, there * inner_width + m + b, weight))  # type: ignore[arg-type]
    flat = [[array.ravel() for array in np.broadcast_arrays(*part)] for part in parts]
    return Products(*map(np.concatenate, zip(*flat)))


@inlined
def run_kernels(cells: Cells, state: Array, orders: int, out: Array) -> None:
    """Write the outer kernel's outputs. With jets, each of the `orders` of the terms goes through the Laplacian."""
    count, width = cells.terms.shape
    if width:
        call_kernel(cells.inner_kernel, count, state, cells.terms, cells.local, cells.shared, cells.inner)
        for i in range(count):
            for j in range(width):
                cells.terms[i, j] = 0.0
        for offset in range(0, width, width // orders):
            for k in range(len(cells.links)):
                link = cells.links[k]
                here, there, term = link["here"], link["there"], link["term"] + offset
                difference = cells.inner[there, term] - link["own"] * cells.inner[here, term]
                cells.terms[here, term] += link["weight"] * difference
    call_kernel(cells.outer_kernel, count, state, cells.terms, cells.local, cells.shared, out)


@inlined
def set_parameters(cells: Cells, y: Array) -> None:
    """Give the kernels the varied parameters, which are the last entries of y."""
    for k in range(cells.varied):
        cells.shared[k] = y[len(y) - cells.varied + k]


@compiled
def evaluate_rates(cells: Cells, y: Array, variables: int, rates: Array) -> bool:
    """Write the rates at y = (state, varied parameters), and say whether they and their derivatives are finite."""
    set_parameters(cells, y)
    run_kernels(cells, y, 1, cells.outer)
    total = 0.0
    for i in range(len(cells.outer)):
        for j in range(cells.outer.shape[1]):
            total += cells.outer[i, j]
        for j in range(cells.inner.shape[1]):
            total += cells.inner[i, j]
        for j in range(variables):
            rates[i * variables + j] = cells.outer[i, j]
    return math.isfinite(total)


@compiled
def evaluate_jets(cells: Cells, states_and_directions: Array) -> None:
    """Write each cell's derivatives of order 0 to 3 along its direction into `cells.outer`."""
    run_kernels(cells, states_and_directions, 4, cells.outer)


@compiled
def assemble(inner: Array, outer: Array, table: Array, entries: Array) -> None:
    """Sum a table of products into the flat `entries` of a matrix, dense or sparse."""
    for k in range(len(entries)):
        entries[k] = 0.0
    for k in range(len(table)):
        item = table[k]
        entries[np.uint32(item["place"])] += item["weight"] * outer.flat[item["outer"]] * inner.flat[item["inner"]]


@inlined
def subtract_diffusion(entries: Array, n: int, mode: Array, diffusion: Array) -> None:
    """Turn J, the first n columns of a flat matrix with n rows, into J - sum of mu*D."""
    width = len(entries) // n
    for axis in range(len(mode)):
        for i in range(n):
            for j in range(n):
                entries[i * width + j] -= mode[axis] * diffusion[(axis * n + i) * n + j]


@compiled
def linearise_over_time(
    cells: Cells, y: Array, slot: int, times: Array, first: Array, second: Array, split: int, rows: Array
) -> None:
    """Write a row for each time, with the entries of one table and then, from `split` on, those of another."""
    for k in range(len(times)):
        cells.shared[slot] = times[k]
        evaluate_rates(cells, y, NO_RATES, rows[k])
        assemble(cells.inner, cells.outer, first, rows[k, :split])
        assemble(cells.inner, cells.outer, second, rows[k, split:])
    cells.shared[slot] = 0.0
