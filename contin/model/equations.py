"""A model's equations for one cell, in the form that the kernels compute.

    terms  g = inner(u)          the arguments of laplace, or the names whose neighbours a stencil reads
           l = L g               applied numerically: an axis's Laplacian, or the difference to one neighbour
    rates  F = outer(u, l)

Lengths, fixed edges and conserved totals are written into `outer` and `inner`, so that every derivative by a parameter
includes them, and the engine need not know of them.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from contin.arrays import Array
from contin.errors import InputError
from contin.expressions import calculus, machine_code
from contin.expressions.graph import (
    ONE,
    POSITION,
    RESTORING_RATE,
    TIME,
    ZERO,
    Expr,
    names_in,
    rewrite,
    substitute,
    symbol,
    walk,
)
from contin.expressions.neighbours import LINK_WEIGHT
from contin.expressions.operators import flux_by_laplace, named_mean, operators_in
from contin.expressions.safe.regularise import regularised
from contin.expressions.step_limits import limiting_terms_and_switches
from contin.model.definition import Definition, Formulas
from contin.model.space import Edges
from contin.model.stencil import Offset, stencil_rates, wave_factors

TOTAL = -1  # in place of an axis: the operator that sums over all cells
# Likewise: the mean in all cells, the mean in the first cell only, and the first cell's value in the others.
MEAN, FIRST_MEAN, FROM_FIRST = -2, -3, -4
FIRST_NEAR = -5  # and from here down, the differences to a patch's first neighbour, its second, and so on


class Kernel(NamedTuple):
    """The address of some machine code, and how many numbers it writes for each cell."""

    address: int
    outputs: int


class Entries(NamedTuple):
    """Where the derivatives that follow a kernel's values belong."""

    rows: Array
    columns: Array


class Law(NamedTuple):
    """A conserved total: `weights` times the state keeps the value `total`, in each cell or summed over all."""

    weights: Array
    total: Expr
    variable: int  # the equation that restores it
    local: bool
    phases: tuple[int, ...] = ()  # if it is no total, but pins variables that turn together: see start/turning.py


class Equations:
    """The expressions and kernels of one cell, for one choice of varied parameters and conserved totals.

    Columns of derivatives are numbered through the variables, the terms (for `outer`) and the varied parameters.
    """

    def __init__(
        self, formulas: Formulas, listed: Sequence[str], varied: Sequence[str], laws: Sequence[Law], by_phase: bool
    ) -> None:
        self.formulas, self.laws = formulas, laws
        self.state = [symbol(name) for name in formulas.variables]
        self.varied = [symbol(name) for name in varied]
        self.inner: list[Expr] = []
        self.axes: list[int] = []
        self._terms: dict[tuple[Expr, int], Expr] = {}
        self.offsets: list[Offset] = []  # of a stencil. Its terms' `axes` then count these
        if formulas.needs_stencil:
            self.outer = self._by_stencil(listed, varied)
        else:
            rates = regularised(rewrite(formulas.rates, flux_by_laplace), formulas.variables, varied)
            self.outer = rewrite(self._placed(rates), self._without_laplace)
        if formulas.space.mixed:
            self._without_means()
        self.operators = len(self.offsets) if formulas.needs_stencil else formulas.space.axes
        for law in laws:
            parts = (float(law.weights[k]) * self.state[k] for k in np.flatnonzero(law.weights))
            excess = sum(parts, ZERO) - self._placed([law.total])[0]
            pull = excess if law.local else self._term(excess, TOTAL)
            correction = RESTORING_RATE * pull + (self.outer[law.variable] if law.phases and law.local else ZERO)
            for k in law.phases or [law.variable]:
                self.outer[k] -= correction
        if by_phase and formulas.period:  # time is counted in periods, and differs from cell to cell
            clock = {TIME: formulas.period * symbol("#cell phase")}
            self.inner = substitute(self.inner, clock)
            self.outer = [formulas.period * rate for rate in substitute(self.outer, clock)]
        self.terms = list(self._terms.values())
        used = names_in(self.outer + self.inner) - {node.value for node in self.state + self.terms + self.varied}
        self.local = sorted(name for name in used if name in listed or name.startswith("#cell"))
        self.shared = [*varied, *sorted(used.difference(self.local))]

    def __reduce__(self) -> NoReturn:
        raise TypeError("Equations hold the addresses of machine code, so they cannot be copied. Copy their model.")

    def _length(self, axis: int) -> Expr:
        length = self.formulas.space.lengths[axis]
        return length if isinstance(length, Expr) else symbol(f"#length {axis}")

    def _placed(self, roots: Sequence[Expr]) -> list[Expr]:
        axes = range(len(self.formulas.space.lengths))
        return substitute(roots, {POSITION[k]: self._length(k) * symbol(f"#cell position {k}") for k in axes})

    def _term(self, argument: Expr, axis: int) -> Expr:
        if (argument, axis) not in self._terms:
            self._terms[argument, axis] = symbol(f"#term {len(self.inner)}")
            self.inner.append(argument)
            self.axes.append(axis)
        return self._terms[argument, axis]

    def _by_stencil(self, listed: Sequence[str], varied: Sequence[str]) -> list[Expr]:
        widths = [self._length(axis) / symbol(f"#count {axis}") for axis in range(len(self.formulas.space.lengths))]
        rates, near = stencil_rates(self.formulas, listed, widths)
        rates = regularised(rates, [*self.formulas.variables, *(node.value for node in near)], varied)
        self.offsets = sorted({offset for _, offset in near.values()})
        terms = {node: self._term(name, self.offsets.index(offset)) for node, (name, offset) in near.items()}
        return self._placed(substitute(rates, terms))

    def edges(self) -> list[Edges]:
        """The links of each operator."""
        space = self.formulas.space
        return [space.shifted(offset) for offset in self.offsets] if self.formulas.needs_stencil else space.edges

    def factors(self, modes: Array) -> Array:
        """Return each mode's factors f in J - sum of f*D. The last leaves totals and means to the uniform mode."""
        own = wave_factors(self.formulas.space, self.offsets, modes) if self.formulas.needs_stencil else modes
        return np.column_stack([own, modes.any(axis=1)])

    def _without_laplace(self, node: Expr) -> Expr:
        if node.op == "near":
            return self._term(node.args[1], FIRST_NEAR - int(node.args[0].value))
        if node.op != "laplace":
            return node
        argument, space = node.args[0], self.formulas.space
        if not space.is_field:
            return self._term(argument, 0) + (symbol("#cell imbalance") * argument if space.directed else ZERO)
        total = ZERO
        for axis in range(space.axes):
            term = self._term(argument, axis)
            if space.fixed:
                term += symbol(f"#cell edge {axis}") * (self._at_edge(argument, axis) - argument)
            total += term * (ONE / self._length(axis) ** 2)  # so that a kernel divides once, and not for each cell
        return total

    def _without_means(self) -> None:
        """Make a term of each mean in `outer`; see systems/means.py."""
        for name in self.formulas.named_means:
            variable, k = symbol(name), self.formulas.variables.index(name)
            for node in walk([self.outer[k]]):
                if mean := named_mean(node, variable):
                    value = self._term(mean.args[0], FIRST_MEAN) + self._term(variable, FROM_FIRST)
                    row = value - variable if node.args[0] is mean else variable - value
                    self.outer[k] = substitute([self.outer[k]], {node: row})[0]
        self.outer = rewrite(self.outer, lambda node: self._term(node.args[0], MEAN) if node.op == "mean" else node)

    def _at_edge(self, argument: Expr, axis: int) -> Expr:
        """The argument of laplace on the boundary, where a variable that is not fixed has its last cell's value."""
        boundary = self.formulas.boundary
        fixed = substitute([argument], dict(zip(map(symbol, boundary), self._placed(list(boundary.values())))))
        return substitute(fixed, {symbol(f"#cell position {axis}"): symbol(f"#cell side {axis}")})[0]

    def _kernel(self, roots: list[Expr], recipe: str, outputs: int) -> Kernel:
        """Compile the roots by a `recipe`: their values, their slopes, or their jets of order 0 to 3."""
        if not roots:
            return Kernel(0, 0)
        terms = self.terms if roots is self.outer else []
        unknowns = self.state + terms + self.varied
        state, shared = self.state, [symbol(name) for name in self.shared]
        if recipe == "jets":
            state, terms = state + _primed(state, 1), [node for k in range(4) for node in _primed(terms, k)]
            shared += _primed(self.varied, 1)

        def by_recipe() -> list[Expr]:
            if recipe == "jets":
                return self._jets(roots)
            if recipe == "values":
                return roots
            slopes = {(i, k): slope for i, k, slope in calculus.jacobian(roots, unknowns)}
            return roots + [slopes.get((i, k), ZERO) for i, k in zip(*self._entries(roots, unknowns))] + [ONE]

        def expressions() -> list[Expr]:
            written = by_recipe()
            if len(written) != outputs:
                raise AssertionError(f"A kernel would write {len(written)} numbers into room for {outputs}.")
            return written

        inputs = (state, terms, [symbol(name) for name in self.local], shared)
        name = f"{recipe} {len(self.varied)} {outputs}"  # so that no kernel of another width comes from the cache
        return Kernel(machine_code.kernel(inputs, roots, name, expressions), outputs)

    def _jets(self, roots: list[Expr]) -> list[Expr]:
        """Values, and three derivatives along a straight line in the state and the varied parameters."""
        straight = self.state + self.varied
        seeds = dict(zip(straight, _primed(straight, 1)))
        for order in range(3):
            seeds |= dict(zip(_primed(self.terms, order), _primed(self.terms, order + 1)))
        orders = [roots]
        for _ in range(3):
            orders.append(calculus.derivative(orders[-1], seeds))
        return [node for order in orders for node in order]

    @staticmethod
    def _entries(roots: list[Expr], unknowns: list[Expr]) -> Entries:
        pairs = [(i, k) for i, used in enumerate(calculus.dependence(roots, unknowns)) for k in sorted(used)]
        return Entries(*np.array(pairs, int).reshape(-1, 2).T)

    @cached_property
    def entries(self) -> tuple[Entries, Entries]:
        """The places of the derivatives that are not identically zero, for `inner` and for `outer`."""
        state, varied = self.state, self.varied
        return self._entries(self.inner, state + varied), self._entries(self.outer, state + self.terms + varied)

    @cached_property
    def values(self) -> list[Kernel]:
        """The inner and the outer kernel that write only values."""
        return [self._kernel(roots, "values", len(roots)) for roots in (self.inner, self.outer)]

    @cached_property
    def grid_values(self) -> list[Kernel]:
        """For a rectangle: one term for each argument of laplace, which holds both axes in the units of the first.

        Where the arguments are plain variables there is no inner kernel, and every variable has a term.
        """
        if self.formulas.space.mixed:
            raise InputError("A rectangle whose cells are linked only by an integral is not simulated. Use a lattice.")
        plain = set(self.inner) <= set(self.state)
        arguments = self.state if plain else list(dict.fromkeys(self.inner))
        sums = {argument: symbol(f"#sum {k}") for k, argument in enumerate(arguments)}
        merged = {term: ZERO if axis else sums[argument] for (argument, axis), term in self._terms.items()}
        inputs = [[symbol(name) for name in names] for names in (self.local, self.shared)]

        def address(roots: list[Expr], terms: list[Expr]) -> int:
            return machine_code.kernel((self.state, terms, inputs[0], inputs[1]), roots, "values", lambda: roots)

        outer = address(substitute(self.outer, merged), list(sums.values()))
        return [Kernel(0 if plain else address(arguments, []), len(arguments)), Kernel(outer, len(self.outer))]

    @cached_property
    def slopes(self) -> list[Kernel]:
        """The two kernels that write their values, then their derivatives in the order of `entries`, then a 1."""
        pairs = zip((self.inner, self.outer), self.entries)
        return [self._kernel(roots, "slopes", len(roots) + len(entries.rows) + 1) for roots, entries in pairs]

    @cached_property
    def jets(self) -> list[Kernel]:
        """The two kernels that write derivatives of order 0 to 3 along a direction."""
        return [self._kernel(roots, "jets", 4 * len(roots)) for roots in (self.inner, self.outer)]

    @cached_property
    def step_limits(self) -> tuple[int, int, int]:
        """The address of a kernel that writes the value and size of each step limit and switch, and their numbers."""
        local, shared = ([symbol(name) for name in names] for names in (self.local, self.shared))
        inputs = (self.state, list[Expr](), local, shared)
        known = {node.value for row in inputs for node in row}
        found = limiting_terms_and_switches(self._placed(self.formulas.rates), self.state + self.varied)
        step_limits, switches = (
            [pair for pair in pairs if names_in(pair) <= known and not operators_in(pair)] for pairs in found
        )
        roots = [node for pair in step_limits + switches for node in pair]
        return (
            machine_code.kernel(inputs, roots, "values", lambda: roots) if roots else 0,
            len(step_limits),
            len(switches),
        )

    def shared_values(self, model: Definition, restoring_rate: float = 0.0) -> Array:
        """The `shared` input of the kernels, with room at its end for the direction of a jet."""
        hidden = {f"#length {k}": length for k, length in enumerate(model.lengths())}
        hidden |= {f"#count {k}": count for k, count in enumerate(model.space.grid)}
        known = model.values | hidden | {"#t": 0.0, RESTORING_RATE.value: restoring_rate}
        return np.array([*(known[name] for name in self.shared), *(0.0 for _ in self.varied)], float)

    def local_values(self, model: Definition) -> Array:
        """The `local` input of the kernels, with a row for each cell."""
        space = self.formulas.space
        local = np.empty((space.cells, len(self.local)))
        for k, name in enumerate(self.local):
            match name.split():
                case ["#cell", "position", axis]:
                    local[:, k] = space.position(int(axis))
                case ["#cell", "side", axis]:
                    local[:, k] = np.round(space.position(int(axis)))
                case ["#cell", "edge", axis]:
                    local[:, k] = space.edge_weight(int(axis))
                case ["#cell", "edge", axis, sign, offset]:
                    local[:, k] = space.is_at((int(axis), int(sign)), int(offset))
                case ["#cell", "imbalance"]:
                    local[:, k] = space.imbalance
                case ["#cell", "degree"] | ["#cell", "link", _]:
                    local[:, k] = space.coefficients[name]
                case ["#cell", "phase"]:
                    local[:, k] = 0.0
                case ["#cell", "start", variable]:
                    local[:, k] = np.asarray(self.formulas.start[variable])
                case _:
                    local[:, k] = model.values[name]
        return local

    def coefficients(self, local: Array) -> Array:
        """Return, for each cell, all that may make its equations differ from another's."""
        if self.formulas.space.reads_links:  # their order means nothing, and the network's symmetry minds their weights
            return local[:, [not name.startswith(LINK_WEIGHT) for name in self.local]]
        if not self.formulas.needs_stencil:
            return local
        space, kept = self.formulas.space, [not name.startswith("#cell edge") for name in self.local]
        alike: dict[Hashable, Array] = {}  # sides that hold the same values are mirror images; a slope has a direction
        for side, conditions in self.formulas.sides.items():
            key = (
                side if any(condition.is_slope for condition in conditions.values()) else frozenset(conditions.items())
            )
            alike[key] = alike.get(key, 0) + space.is_at(side) * (1 if space.is_square else 1 + 2 * side[0])
        return np.column_stack([local[:, kept], *alike.values()])


def _primed(symbols: Sequence[Expr], order: int) -> list[Expr]:
    return [symbol(node.value + "'" * order) for node in symbols]
