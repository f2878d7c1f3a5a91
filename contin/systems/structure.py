"""The tables from which the Jacobian of a quotient is assembled."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from contin.arrays import Array
from contin.model.equations import FIRST_MEAN, FIRST_NEAR, FROM_FIRST, MEAN, TOTAL, Equations
from contin.model.space import Edges
from contin.systems import assembly, partition
from contin.systems.means import links_of_a_mean

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_NO_EDGES = Edges(np.zeros(0, int), np.zeros(0, int), np.zeros(0))


def _links_of(operator: int, equations: Equations, classes: Array) -> Edges:
    """Return a quotient's links for a mean, or for the difference to one neighbour."""
    if operator == TOTAL or operator not in equations.axes:
        return _NO_EDGES
    if operator > FIRST_NEAR:
        return links_of_a_mean(operator, classes)
    here, there, _ = equations.formulas.space.single_links[FIRST_NEAR - operator]
    return partition.quotient_edges(Edges(here, there, np.ones(len(here))), classes)


class Structure:
    """The tables of one quotient. They hold no parameter values, so a model and its variations share them."""

    def __init__(self, equations: Equations, classes: Array) -> None:
        self.equations, self.first = equations, partition.first_cells(classes)
        self.count = len(self.first)
        self.size = self.count * len(equations.state)
        if self.count == 1:
            edges = [_NO_EDGES] * max(equations.operators, 1)
        else:
            edges = [partition.quotient_edges(axis, classes) for axis in equations.edges()] or [_NO_EDGES]
        total = partition.total_edges(edges, classes) if TOTAL in equations.axes else None
        if total and any(law.phases for law in equations.laws):
            total = partition.mean_edges(total)
        others = range(min(equations.axes, default=0), 0)  # these have negative numbers, so they count from the end
        edges += [_links_of(operator, equations, classes) for operator in others]
        self.links = assembly.link_table(equations, edges, total)
        if FIRST_MEAN in equations.axes or MEAN in equations.axes:  # a mean sums values, and not differences
            self.links["own"] = ~np.isin(equations.axes, (TOTAL, MEAN, FIRST_MEAN, FROM_FIRST))[self.links["term"]]

    @cached_property
    def dense_table(self) -> Array:
        """The products that sum to the dense matrix [f_x f_p]."""
        products = assembly.products(self.equations, self.count, self.links)
        return products.table(products.rows * (self.size + len(self.equations.varied)) + products.columns)

    @cached_property
    def sparse_table(self) -> tuple[Array, Array, Array]:
        """The products that sum to f_x in CSC order and then the dense f_p, with the indices and pointers of f_x."""
        products, n = assembly.products(self.equations, self.count, self.links), self.size
        keys = products.columns.astype(np.int64) * n + products.rows
        always = np.concatenate([np.arange(n) * (n + 1), n * n + np.arange(n * len(self.equations.varied))])
        known = np.unique(np.concatenate([keys, always]))
        pointers = np.searchsorted(known, np.arange(n + 1) * n)
        indices = known[: pointers[-1]] % n
        return products.table(np.searchsorted(known, keys)), indices.astype(np.int32), pointers.astype(np.int32)

    @cached_property
    def pattern(self) -> "csc_array":
        """f_x in scipy's CSC form, with zeros for its entries."""
        from scipy import sparse

        _, indices, pointers = self.sparse_table
        return sparse.csc_array((np.zeros(len(indices)), indices, pointers), (self.size, self.size))

    @cached_property
    def diffusion_table(self) -> Array:
        """The products that sum to one cell's F_l g_u for each operator, and last for totals and means."""
        equations, n = self.equations, len(self.equations.state)
        tables = [np.zeros(0, assembly.PRODUCT)]
        for term, operator in enumerate(equations.axes):
            if operator <= FROM_FIRST:  # a single cell has no such link, so no mode needs to be freed of it
                continue
            axis = equations.operators if operator < 0 else operator
            link = np.array([(0, 0, term, 0, 1.0)], assembly.LINK)
            products = assembly.products(equations, 1, link)
            spatial = (products.inner != equations.slopes[0].outputs - 1) & (products.columns < n)
            tables.append(products.table((axis * n + products.rows) * n + products.columns)[spatial])
        return np.concatenate(tables)
