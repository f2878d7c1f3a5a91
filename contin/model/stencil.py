"""Finite differences: equations with spatial operators, written out for one cell in terms of its neighbours.

On a field, a name has the value `name + near(name, offset)` so many cells away, where near is a difference that the
engine supplies. Every operator is made of differences across the faces of a cell, to second order, so it conserves what
the equations conserve. At a side, the difference is twice that to the value on the boundary, which lies half a cell
away.

On the infinite line only uniform states are followed, and near(name, (m,)) is the m-th derivative.
"""

from collections.abc import Collection, Sequence
from itertools import product

import numpy as np

from contin.arrays import Array
from contin.errors import InputError
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, POSITION, ZERO, Expr, apply, names_in, rewrite, substitute, symbol, walk
from contin.expressions.operators import OPERATORS, SLOPES
from contin.model.definition import Condition, Formulas
from contin.model.space import Side, Space

Offset = tuple[int, ...]
Near = dict[Expr, tuple[Expr, Offset]]  # for each symbol: the name, and the offset
HIGHEST_SPACE_DERIVATIVE = 12  # two orders for each level to which operators may be nested
SWEEPS = 2  # Newton iterations for boundary values whose slopes depend on them; each gains an order of accuracy


def _near(name: Expr, offset: Offset) -> Expr:
    return symbol(f"#near {name.value} {offset}")


class _Field:
    """A writer of expressions as finite differences, for a cell of a field.

    An `offset` counts cells along each axis from that cell. `listed` are the parameters that differ between cells, and
    `near` collects the symbols that have been introduced for the neighbours' differences.
    """

    def __init__(self, formulas: Formulas, listed: Collection[str], widths: Sequence[Expr]) -> None:
        self.formulas = formulas
        self.widths = widths
        self.varying = {*formulas.variables, *listed}
        self.near: Near = {}
        self._known: dict[tuple[Offset, Side | None], dict[Expr, Expr]] = {}

    def _name(self, node: Expr, offset: Offset) -> Expr:
        """Return the value of a symbol or a constant in the cell at an offset."""
        if node in POSITION:
            return node + offset[POSITION.index(node)] * self.widths[POSITION.index(node)]
        if node.value not in self.varying or not any(offset):
            return node
        self.near[_near(node, offset)] = node, offset
        return node + _near(node, offset)

    def _names_on_edge(self, offset: Offset, side: Side) -> dict[Expr, Expr]:
        """Return the value of each varying name on the boundary, at one side of the cell at an offset.

        A variable with a prescribed value takes that. One with a prescribed slope s has the value e = u + s(e) h/2,
        with the sign of the side. As s may depend on e (a Robin condition), that equation is solved by Newton's method.
        All other names keep the values that they have in the cell.
        """
        axis, sign = side
        conditions = self.formulas.sides.get(side, {})
        half = sign * self.widths[axis] / 2
        own = {node: self._name(node, offset) for node in (*map(symbol, self.varying), *POSITION[: len(offset)])}
        edge = own | {POSITION[axis]: own[POSITION[axis]] + half}
        edge |= {symbol(name): substitute([c.value], edge)[0] for name, c in conditions.items() if not c.is_slope}
        for _, (name, condition) in product(range(SWEEPS), conditions.items()):
            if condition.is_slope:
                u = symbol(name)
                slope, bend = substitute([condition.value, *derivative([condition.value], {u: ONE})], edge)
                edge[u] += (own[u] - edge[u] + half * slope) / (1 - half * bend)
        return edge

    def value(self, root: Expr, offset: Offset, side: Side | None = None) -> Expr:
        """Return an expression without operators, in the cell at an offset or on the boundary at that cell's side."""
        if (offset, side) not in self._known:
            self._known[offset, side] = self._names_on_edge(offset, side) if side else {}
        known = self._known[offset, side]
        for node in walk([root], lambda node: node in known or node.op in OPERATORS):
            if node in known:
                continue
            if node.op == "mean":  # which stands inside no other operator, and needs no neighbour
                known[node] = node
            elif node.op in OPERATORS:
                known[node] = self._operator_on_edge(node, offset, side) if side else self._operator(node, offset)
            elif node.args:
                known[node] = apply(node.op, *(known[arg] for arg in node.args))
            else:
                known[node] = self._name(node, offset)
        return known[root]

    def _conditions(self, node: Expr, side: Side) -> list[Condition]:
        """Return the boundary conditions that the variables in an expression have at a side."""
        names = names_in([node])
        return [condition for name, condition in self.formulas.sides.get(side, {}).items() if name in names]

    def _to_edge(self, node: Expr, offset: Offset, side: Side, is_flux: bool) -> Expr:
        """Return an expression's difference towards the boundary, doubled so that it spans a whole cell's width.

        For a flux it is zero if none of the variables has a condition at this side, so that nothing diffuses through.
        """
        if is_flux and not self._conditions(node, side):
            return ZERO
        return 2 * (self.value(node, offset, side) - self.value(node, offset))

    def _difference(self, node: Expr, offset: Offset, side: Side, is_flux: bool = True) -> Expr:
        """Return an expression's difference to the next cell on one side, or to the boundary if there is none."""
        axis, sign = side
        neighbour = tuple(k + sign if j == axis else k for j, k in enumerate(offset))
        inside = self.value(node, neighbour) - self.value(node, offset)
        if self.formulas.space.periodic:
            return inside
        is_last = symbol(f"#cell edge {axis} {sign} {offset[axis]}")
        return apply("where", is_last, self._to_edge(node, offset, side, is_flux), inside)

    def _operator(self, node: Expr, offset: Offset) -> Expr:
        """Return the finite difference for one spatial operator, in the cell at an offset.

        dx and dy are central differences. flux(a, f) is the sum over the cell's faces of a times the difference of f,
        divided by h^2, with a averaged onto each face. laplace(f) is the same with a = 1.
        """
        f = node.args[-1]
        if node.op in SLOPES:
            axis = SLOPES.index(node.op)
            ahead, behind = (self._difference(f, offset, (axis, sign), is_flux=False) for sign in (1, -1))
            return (ahead - behind) * (0.5 / self.widths[axis])
        a = node.args[0] if node.op == "flux" else ONE
        total = ZERO
        for axis, width in enumerate(self.widths):
            flows = (
                (self.value(a, offset) + self._difference(a, offset, side, is_flux=False) / 2)
                * self._difference(f, offset, side)
                for side in ((axis, 1), (axis, -1))
            )
            total += sum(flows, ZERO) * (1 / width**2)
        return total

    def _operator_on_edge(self, node: Expr, offset: Offset, side: Side) -> Expr:
        """Return the value on the boundary of an operator that stands inside another.

        The slope across the boundary is a one-sided difference. An inner Laplacian or flux is zero where one of its
        variables has a fixed value. Anything else keeps the value that it has in the cell, and so has no slope.
        """
        axis, sign = side
        f = node.args[-1]
        if node.op == SLOPES[axis]:
            return sign * self._to_edge(f, offset, side, is_flux=False) / self.widths[axis]
        is_fixed = node.op not in SLOPES and any(not condition.is_slope for condition in self._conditions(f, side))
        return ZERO if is_fixed else self.value(node, offset)


def by_derivatives(variables: Sequence[str], rates: Sequence[Expr]) -> tuple[list[Expr], Near]:
    """Return the rates with each operator expanded by the chain rule, in symbols for the derivatives by x."""
    orders = list(product(map(symbol, variables), range(1, HIGHEST_SPACE_DERIVATIVE + 1)))
    seeds = {_near(u, (m - 1,)) if m > 1 else u: _near(u, (m,)) for u, m in orders}

    def written_out(node: Expr) -> Expr:
        if node.op not in OPERATORS:
            return node
        if node.op == "mean":
            raise InputError("A model with an integral has no meaning on the whole line. Use a bounded space.")
        slope = derivative([node.args[-1]], seeds)[0]
        if node.op == "dx":
            return slope
        factor = node.args[0] if node.op == "flux" else ONE
        return derivative([slope * factor], seeds)[0]

    return rewrite(list(rates), written_out), {_near(u, (m,)): (u, (m,)) for u, m in orders}


def stencil_rates(formulas: Formulas, listed: Collection[str], widths: Sequence[Expr]) -> tuple[list[Expr], Near]:
    """Return the rates without operators, for cells of these widths, and what the new symbols in them stand for.

    `listed` are the parameters that differ between cells.
    """
    if formulas.space.shape == "line":
        rates, near = by_derivatives(formulas.variables, formulas.rates)
    else:
        field = _Field(formulas, listed, widths)
        rates = [field.value(rate, (0,) * len(widths)) for rate in formulas.rates]
        near = field.near
    used = names_in(rates)
    return rates, {node: near[node] for node in sorted(near, key=lambda node: node.value) if node.value in used}


def wave_factors(space: Space, offsets: Sequence[Offset], modes: Array) -> Array:
    """Return, by mode and offset, the factor by which -near(u, offset) multiplies a wave u.

    `modes` are eigenvalues of minus the Laplacian. On a grid, a wave whose phase advances by the angles a from cell to
    cell has the factor 1 - exp(i a . offset). On the line it is -(ik)^m, for the wavenumber k and the m-th derivative.
    If the equations are symmetric under reflection the odd parts cancel, and real factors are returned.
    """
    steps = np.array(offsets, float).reshape(-1, space.axes)
    modes = np.pad(modes, ((0, 0), (0, space.axes - modes.shape[1])))
    if space.shape == "line":
        factors = -(np.sqrt(modes) ** steps[:, 0]) * np.array([1, 1j, -1, -1j])[steps[:, 0].astype(int) % 4]
        return factors if space.one_way else factors.real
    angles = 2 * np.sign(modes) * np.arcsin(np.minimum(np.sqrt(np.abs(modes)) / (2 * np.array(space.grid)), 1.0))
    if space.one_way:
        return -np.expm1(1j * angles @ steps.T)
    drops = 2 * np.sin(angles[:, None] * steps / 2) ** 2  # 1 - cos, along each axis
    return drops[..., 0] if space.axes == 1 else drops.sum(axis=2) - drops.prod(axis=2)
