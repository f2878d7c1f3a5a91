"""The space that a model lives in: a network of patches, or a field on a grid of cells.

A space has a Laplacian for each of its axes. A network has one. An interval or a rectangle has one for each direction,
built for unit length; the equations divide by the squared length, so that the length is a parameter like any other.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from contin import limits
from contin.arrays import Array
from contin.errors import InputError
from contin.expressions.graph import Expr, names_in, symbol
from contin.expressions.neighbours import LINK_WEIGHT

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Side = tuple[int, int]  # an axis, and -1 for its lower end or 1 for its upper
SIDES: dict[str, Side] = {"left": (0, -1), "right": (0, 1), "bottom": (1, -1), "top": (1, 1)}
FIELDS = ("interval", "rectangle")
PATCH_DEGREE = symbol("#cell degree")  # in the rates: the patch's entry in `Space.degrees`
MODE_ERROR = 1e-14  # the rounding error of a Laplacian's eigenvalue, as a share of the largest
SAME_LAPLACIAN_EIGENVALUE = 1e-10  # eigenvalues with a smaller relative difference are one multiple eigenvalue


class Edges(NamedTuple):
    """The links of a Laplacian, as three arrays: laplace(f) at `here` gains weight*(f[there] - f[here]).

    An undirected link is listed in both directions.
    """

    here: Array
    there: Array
    weight: Array


class Modes(NamedTuple):
    """The eigenvalues of minus the Laplacian, with a column for each axis, and their multiplicities.

    A negative entry stands for the wave that runs the other way along its axis.
    """

    values: Array
    counts: Array


class Frame(NamedTuple):
    """What a moving frame holds in place: the steepest point of one variable, after smoothing."""

    variable: int
    cell: int
    sign: int  # of the slope there
    width: float  # of the Gaussian that smooths, in cells
    rates: tuple[Expr, ...]  # of the user's own variables in the fixed frame, with constraints as they were written


def both_ways(first: Array, second: Array, weight: Array | float) -> Edges:
    """Return undirected links between the cells `first` and `second`, as `Edges` in both directions."""
    weights = np.broadcast_to(np.asarray(weight, float), first.shape)
    return Edges(np.concatenate([first, second]), np.concatenate([second, first]), np.concatenate([weights, weights]))


def distinct(values: Array, counts: Array | None = None) -> Modes:
    """Return the modes of some eigenvalues in ascending order, with those that agree to rounding error gathered.

    `counts` are the multiplicities that the given values already have, 1 by default.
    """
    order = np.argsort(values)
    values = np.where(values < MODE_ERROR * values.max(), 0.0, values)[order]
    first = np.flatnonzero(
        np.diff(values, prepend=-np.inf) > SAME_LAPLACIAN_EIGENVALUE * values + MODE_ERROR * values[-1]
    )
    return Modes(values[first, None], np.add.reduceat(np.ones(len(values)) if counts is None else counts[order], first))


@dataclass(frozen=True, eq=False)
class Space:
    """The patches or the cells of a model, how they are linked, and the conditions on the boundary.

    Cells are numbered along x first. The shape "none" is a single point, and "line" is the infinite line, on which only
    uniform states are followed.
    """

    shape: str = "none"
    grid: tuple[int, ...] = (1,)  # how many patches or cells there are along x, and then y
    links: Edges | None = None  # the links of a network that has no regular shape
    names: tuple[str, ...] = ()
    lengths: tuple[float | Expr, ...] = ()  # of a field's sides: numbers, or expressions in the parameters
    periodic: bool = False
    fixed: dict[str, Any] = field(default_factory=dict)  # by variable: the value that is held on the whole boundary
    sides: dict[Side, dict[str, Any]] = field(default_factory=dict)  # in place of that: each side's own conditions
    directed: bool = False
    endless: bool = False  # whether it is one period of a pattern on the whole line
    moving: bool = False  # whether it is a frame that follows a front. The last variable is then its speed
    frame: Frame | None = None  # and this is how it follows
    # What the equations make of it:
    reads_degrees: bool = False  # whether they hold PATCH_DEGREE, which is then a coefficient that differs by patch
    reads_links: bool = False  # whether they read each of `single_links` by itself
    paired: bool = False  # whether they were written with neighbours, so that a link need not be dissipative
    mixed: bool = False  # whether they hold a mean over all cells
    sloped: bool = False  # whether they use dx or dy, and so tell its axes apart
    one_way: tuple[int, ...] = ()  # the axes under whose reflection they are not symmetric

    @cached_property
    def cells(self) -> int:
        return math.prod(self.grid)

    @property
    def is_field(self) -> bool:
        return self.shape in FIELDS

    @property
    def is_point(self) -> bool:
        """Whether a state has one number for each variable, not a list."""
        return self.shape in ("none", "line")

    @property
    def axes(self) -> int:
        return 2 if self.shape == "rectangle" else 1

    @property
    def has_modes(self) -> bool:
        """Whether the stability of a uniform state can be judged for each mode of the Laplacian by itself."""
        if (self.mixed and self.fixed) or self.mixed_across_parts:  # then the mean is no function of the Laplacian
            return False
        return not (self.directed or self.sides or (self.sloped and self.is_field and not self.periodic))

    @cached_property
    def parts(self) -> Array:
        """The number of each cell's connected part, from 0."""
        if self.links is None:
            return np.zeros(self.cells, int)
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.laplacian())[1]

    @property
    def mixed_across_parts(self) -> bool:
        """Whether a mean joins parts of a network that no link does."""
        return self.mixed and bool(self.parts.any())

    @property
    def length_names(self) -> set[str]:
        return names_in(length for length in self.lengths if isinstance(length, Expr))

    def name(self, cell: int) -> str:
        """Return a patch's name, or its number counted from 1."""
        return self.names[cell] if self.names else str(cell + 1)

    @cached_property
    def edges(self) -> list[Edges]:
        """The links of the Laplacian along each axis. Raises InputError if a complete network would have too many."""
        if self.links is not None:
            return [self.links]
        if self.shape == "star":
            return [both_ways(np.zeros(self.cells - 1, int), np.arange(1, self.cells), 1.0)]
        if self.shape == "complete":
            if self.cells**2 > 2 * limits.EDGES:
                raise InputError(f"The network has over {limits.EDGES:,} links. Use fewer patches, or `critical`.")
            first, second = np.triu_indices(self.cells, 1)
            return [both_ways(first, second, 1.0)]
        chains = [self._chain(axis) for axis in range(len(self.grid))]
        return [Edges(*map(np.concatenate, zip(*chains)))] if self.shape == "lattice" else chains

    def _chain(self, axis: int) -> Edges:
        """Return the links between neighbours along an axis. On a field of unit length their weight is 1/h^2."""
        count = self.grid[axis]
        index = np.moveaxis(self._index(), -1 - axis, 0)
        if self.periodic and count > 1:
            index = np.concatenate([index, index[:1]])
        return both_ways(index[:-1].ravel(), index[1:].ravel(), float(count**2 if self.is_field else 1))

    def _index(self) -> Array:
        """Return the cells' numbers as an array of the grid's shape, with x as its last axis."""
        return np.arange(self.cells).reshape(self.grid[::-1])

    def shifted(self, offset: Sequence[int]) -> Edges:
        """Return a link from each cell of a field to the cell at this offset along the axes, where there is one."""
        places = np.indices(self.grid[::-1]).reshape(len(self.grid), -1) + np.array(offset[::-1])[:, None]
        inside = ((places >= 0) & (places < np.array(self.grid[::-1])[:, None])).all(axis=0) | self.periodic
        there = np.ravel_multi_index(tuple(places[:, inside]), self.grid[::-1], mode="wrap")
        return Edges(np.flatnonzero(inside), there, np.ones(len(there)))

    def is_at(self, side: Side, offset: int = 0) -> Array:
        """Return, for each cell, whether the cell at this offset along the side's axis touches that side."""
        axis, sign = side
        outermost = self.grid[axis] - 1 if sign > 0 else 0
        return np.floor(self.position(axis) * self.grid[axis]) + offset == outermost

    @cached_property
    def imbalance(self) -> Array:
        """For each patch of a directed network, the weight of the links into it less that of the links out of it."""
        here, there, weight = self.edges[0]
        into, out = (np.bincount(end, weight, self.cells) for end in (here, there))
        return np.where(np.abs(into - out) > MODE_ERROR * out, into - out, 0.0)

    @cached_property
    def degrees(self) -> Array:
        """For each patch of a network, the weight of the links that leave it."""
        if self.shape == "complete":
            return np.full(self.cells, self.cells - 1.0)
        _, there, weight = self.edges[0]
        order = np.argsort(weight)  # so that patches with the same weights get the same rounding errors
        return np.bincount(there[order], weight[order], self.cells).astype(float)

    @cached_property
    def coefficients(self) -> dict[str, Array]:
        """What the rates read from a network itself, by name, with a value for each patch."""
        found = {PATCH_DEGREE.value: self.degrees} if self.reads_degrees else {}
        for k, links in enumerate(self.single_links if self.reads_links else []):
            found[f"{LINK_WEIGHT}{k}"] = np.bincount(links.here, links.weight, self.cells)
        return found

    @cached_property
    def single_links(self) -> list[Edges]:
        """A network's links, sorted into each patch's first link, each patch's second, and so on."""
        order = np.argsort(self.edges[0].here, kind="stable")
        here, there, weight = (column[order] for column in self.edges[0])
        rank = np.arange(len(here)) - np.searchsorted(here, here)
        return [Edges(here[rank == k], there[rank == k], weight[rank == k]) for k in range(rank.max(initial=-1) + 1)]

    def kth_neighbours(self, k: int) -> Array:
        """Return each patch's k-th neighbour, counted from 0, or the patch itself where it has none."""
        neighbours = np.arange(self.cells)
        neighbours[self.single_links[k].here] = self.single_links[k].there
        return neighbours

    def position(self, axis: int) -> Array:
        """Return the coordinate of each cell's centre along an axis, from 0 to 1."""
        along = np.arange(self.cells) % self.grid[0] if axis == 0 else np.arange(self.cells) // self.grid[0]
        return (along + 0.5) / self.grid[axis]

    def edge_weight(self, axis: int) -> Array:
        """Return the weight of each cell's link to the boundary along an axis, which is 0 for an inner cell.

        The boundary lies half a cell away, so the weight is 2/h^2.
        """
        count, position = self.grid[axis], self.position(axis)
        return 2.0 * count**2 * ((position < 1 / count).astype(float) + (position > 1 - 1 / count))

    def laplacian(self, factors: Array | tuple[float, ...] = (1.0, 1.0)) -> "csr_array":
        """Return the sum of the axes' Laplacians, each times its factor, without any links to the boundary."""
        from scipy import sparse

        shape = (self.cells, self.cells)
        links = sum(f * sparse.csr_array((e.weight, (e.here, e.there)), shape) for f, e in zip(factors, self.edges))
        return sparse.csr_array(links - sparse.diags_array(links.sum(axis=1)))  # type: ignore[union-attr]

    @cached_property
    def modes(self) -> Modes:
        """The whole spectrum of minus the Laplacian.

        The complete network and the star have closed formulas. A grid's modes are all pairs of its axes' modes; a
        lattice has only one Laplacian, so there the pair is summed. Any other network needs a dense eigenvalue solver.
        """
        n = self.cells
        if n == 1 and not self.fixed:
            return Modes(np.zeros((1, self.axes)), np.ones(1))
        if self.shape == "complete":
            return Modes(np.array([[0.0], [n]]), np.array([1.0, n - 1]))
        if self.shape == "star" and n > 2:
            return Modes(np.array([[0.0], [1.0], [n]]), np.array([1.0, n - 2, 1.0]))
        if self.links is not None:
            return distinct(np.linalg.eigvalsh(-self.laplacian().toarray()))
        along = [self._chain_modes(count) for count in self.grid]
        values = np.stack(np.meshgrid(*(values for values, _ in along)), -1).reshape(-1, len(along))
        counts = np.prod(np.meshgrid(*(counts for _, counts in along)), axis=0).ravel()
        if len(self.one_way) == 2:  # then a wave along one diagonal is not like that along the other
            oblique = counts == 4
            values = np.vstack([values, values[oblique] * [1, -1]])
            counts = np.append(np.where(oblique, counts / 2, counts), counts[oblique] / 2)
        return distinct(values.sum(axis=1), counts) if self.shape == "lattice" else Modes(values, counts)

    def _chain_modes(self, count: int) -> tuple[Array, Array]:
        """Return the eigenvalues of minus the second difference on `count` cells in a row, and their multiplicities.

        They are 4 sin^2(pi k / (2 count)) / h^2. The modes are cosines with k from 0 for closed ends, sines with k from
        1 for fixed ends, and Fourier modes with even k on a ring. The value at 2k = count is set exactly.
        """
        if self.periodic:
            k = np.arange(0, count + 1, 2)
            counts = np.where((k == 0) | (k == count), 1.0, 2.0)
        else:
            k = np.arange(1, count + 1) if self.fixed else np.arange(count)
            counts = np.ones(count)
        values = np.where(2 * k == count, 2.0, 4 * np.sin(np.pi * k / (2 * count)) ** 2)
        return values * (count**2 if self.is_field else 1), counts

    @property
    def is_square(self) -> bool:
        """Whether exchanging x and y is a symmetry of the field and its equations."""
        plain = self.shape == "rectangle" and not self.sloped
        return plain and self.grid[0] == self.grid[1] and self.lengths[0] == self.lengths[1]

    def rigid_motions(self) -> list[Array]:
        """Return generators of a field's symmetries as permutations of its cells: flips, shifts and a transpose."""
        index = self._index()
        motions = [np.flip(index, -1 - axis) for axis in range(index.ndim)[::-1] if axis not in self.one_way]
        motions += [np.roll(index, 1, axis) for axis in range(index.ndim) if self.periodic]
        if self.is_square:
            motions.append(index.T)
        return [motion.ravel() for motion in motions]
