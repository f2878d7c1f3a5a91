"""A model's equations at rest, written out for every patch, and their roots by interval arithmetic.

The equations are those that the user wrote, without the rewriting of `expressions.safe`. A map's are F(x) - x, delays
drop out at rest, and a constraint is an equation like the others. A conserved total takes the place of one equation.
That loses no equilibrium with this total, whether or not it is truly conserved.
"""

from collections.abc import Sequence

import numpy as np

from contin.arrays import Array
from contin.expressions.graph import TIME, ZERO, Expr, apply, constant, evaluate, names_in, rewrite, symbol, walk
from contin.expressions.lookup import ENTRY
from contin.expressions.operators import OPERATORS, flux_by_laplace
from contin.intervals.arithmetic import Interval, exactly, with_row
from contin.intervals.enclosure import Enclosure, without_interval_form
from contin.intervals.roots import Roots, all_roots, all_roots_at
from contin.intervals.symmetry import Permutations
from contin.model.definition import Definition
from contin.model.delays import without_delays
from contin.model.equations import Law
from contin.solutions.symmetry import Symmetry
from contin.systems.system import Setup

MOST_PROVED_UNKNOWNS = 12  # the number of boxes grows about threefold with each unknown
BOXES_PER_ENTRY = 25_000  # the budget, for each entry of the Jacobian
MOST_BOX_OPERATIONS = 2e8  # and its limit, in boxes times the operations on each: up to about a minute
MOST_PERMUTATIONS = 200  # of the patches, among which those are sought that shorten the search


class _Writer:
    """A writer of a model's expressions for each of its patches. With `one_cell`, for a uniform state in the first."""

    def __init__(self, model: Definition, one_cell: bool, varied: str | None) -> None:
        self.model, self.one_cell, self.varied = model, one_cell, varied
        self.cells = 1 if one_cell else model.space.cells
        self.environment = model.environment()
        self.numbers: dict[str, float] = {}

    def name(self, name: str, cell: int) -> Expr:
        """Return a name in one cell. A parameter stays a symbol, so that all arithmetic with it is rounded outwards."""
        if name in self.model.variables:
            return symbol(f"{name} {cell}")
        if name == self.varied:
            return symbol(name)
        value = self.environment[name]
        own = f"{name} {cell}" if np.ndim(value) else name
        self.numbers[own] = float(value[cell] if np.ndim(value) else value)
        return symbol(own) if self.numbers[own] else ZERO

    def _laplace(self, values: Sequence[Expr]) -> list[Expr]:
        space = self.model.space
        sums = [ZERO] * self.cells
        for here, there, weight in zip(*(column.tolist() for column in space.edges[0])):
            sums[here] += weight * (values[there] - values[here])
        if space.directed:
            sums = [total + excess * value for total, excess, value in zip(sums, space.imbalance.tolist(), values)]
        return sums

    def _applied(self, op: str, args: Sequence[Expr]) -> Expr:
        """Apply an operation. A fixed exponent becomes a number, since a negative base needs one that is whole."""
        if op == "pow" and names_in(args[1:]) <= self.numbers.keys():
            return args[0] ** constant(evaluate(args[1:], self.numbers)[0])
        return apply(op, *args)

    def written_out(self, roots: Sequence[Expr]) -> list[Expr]:
        """Return the expressions for each cell in turn."""
        known: dict[Expr, list[Expr]] = {}
        for node in walk(roots):
            if node.op == "mean":
                known[node] = [sum(known[node.args[0]], ZERO) / self.cells] * self.cells
            elif node.op == "near" and not self.one_cell:
                values, neighbours = known[node.args[1]], self.model.space.kth_neighbours(int(node.args[0].value))
                known[node] = [values[there] - value for there, value in zip(neighbours, values)]
            elif node.op in OPERATORS:
                known[node] = [ZERO] if self.one_cell else self._laplace(known[node.args[0]])
            elif node.args:
                known[node] = [self._applied(node.op, args) for args in zip(*(known[arg] for arg in node.args))]
            elif node.op == "symbol":
                known[node] = [self.name(node.value, cell) for cell in range(self.cells)]
            else:
                known[node] = [node] * self.cells
        return [known[root][cell] for cell in range(self.cells) for root in roots]


def _at_rest(model: Definition) -> list[Expr]:
    formulas = model.formulas
    rows = [formulas.constraints.get(name, rate) for name, rate in zip(formulas.variables, formulas.rates)]
    return rewrite(without_delays(rows), flux_by_laplace)


def obstacle(model: Definition, one_cell: bool = False, varied: Sequence[str] = ()) -> str | None:
    """Return why a model's equilibria, or with `one_cell` its uniform ones, cannot be enumerated; or None."""
    if model.origin.function:
        return "the model is a Python function whose formulas cannot be read"
    if model.formulas.events:
        return "the model has events"
    rows = _at_rest(model)
    if model.depends_on_time(varied) or (
        model.formulas.delays and TIME.value in names_in(model.formulas.delays.written)
    ):
        return "the equations depend on the time"
    if lacking := sorted(without_interval_form(rows) - OPERATORS):
        return f"{'a table' if lacking[0].startswith(ENTRY) else lacking[0]} has no interval form"
    if model.space.is_field and not one_cell:
        return "the model is a field"
    if (unknowns := len(rows) if one_cell else model.unknowns) > MOST_PROVED_UNKNOWNS:
        return f"the model has {unknowns} unknowns, and a proof takes at most {MOST_PROVED_UNKNOWNS}"
    return None


def _start_of(writer: _Writer) -> list[list[Expr]]:
    """Return [start] by cell and variable: as numbers, or as formulas where it depends on the varied parameter."""
    model = writer.model
    start = [[constant(value) for value in row] for row in model.state("start", 1.0).tolist()[: writer.cells]]
    for k, name in enumerate(model.variables):
        entry = model.formulas.start.get(name)
        if isinstance(entry, Expr) and writer.varied in names_in([entry]):
            for row, formula in zip(start, writer.written_out([entry])):
                row[k] = formula
    return start


def _relative(writer: _Writer, rows: list[Expr], laws: Sequence[Law]) -> list[Expr]:
    """Return the rates with that of the first phase taken from those of all phases that turn together."""
    variables = len(writer.model.variables)
    for law in laws:
        rows = [row - rows[law.variable] if k % variables in law.phases else row for k, row in enumerate(rows)]
    return rows


def _with_totals(writer: _Writer, rows: list[Expr], laws: Sequence[Law]) -> list[Expr]:
    """Return the equations with each total, at its value in [start], in place of the rate that the others imply."""
    model, rows = writer.model, rows.copy()
    for law in laws:
        if law.phases:  # any value would do for the first phase, and the bounds lie about this one
            middle = float(model.state("start", 1.0)[:, law.variable].mean())
            rows[law.variable] = writer.name(model.variables[law.variable], 0) - middle
            continue
        excesses = []
        for cell, start in enumerate(_start_of(writer)):
            changes = (writer.name(name, cell) - value for name, value in zip(model.variables, start))
            excesses.append(sum((weight * change for weight, change in zip(law.weights.tolist(), changes)), ZERO))
        for cell, excess in enumerate(excesses if law.local else [sum(excesses, ZERO)]):
            rows[cell * len(model.variables) + law.variable] = excess
    return rows


def _permutations(writer: _Writer, laws: Sequence[Law], unknowns: int) -> Permutations | None:
    """Return permutations of the patches that bring each of one orbit to the same place, or None if there are none.

    Each is checked to keep the links, the coefficients and the totals to the last bit.
    """
    model, cells = writer.model, np.arange(writer.cells)
    if writer.cells == 1 or any(law.phases for law in laws):
        return None
    data = [value for value in writer.environment.values() if np.ndim(value)]
    data += [model.space.imbalance] if model.space.directed else []
    if any(law.local for law in laws):
        data.append(model.state("start", 1.0))
    here, there, weights = model.space.edges[0]

    def links(move: Array) -> list[tuple[int, int, float]]:
        return sorted(zip(move[here].tolist(), move[there].tolist(), weights.tolist()))

    moves = [
        move
        for move in Symmetry(Setup(model, {})).some_elements(MOST_PERMUTATIONS)
        if links(move) == links(cells) and all(np.array_equal(each[move], each) for each in data)
    ]
    orbits = [{int(move[cell]): move for move in (*moves, cells)} for cell in cells]
    pivot = max(range(writer.cells), key=lambda cell: len(orbits[cell]))
    orbit = orbits[pivot]
    if len(orbit) == 1 or any(set(move[list(orbit)].tolist()) != orbit.keys() for move in orbit.values()):
        return None
    variables = len(model.variables)
    rows = np.arange(writer.cells * variables).reshape(-1, variables)
    whole = [np.append(rows[move], np.arange(rows.size, unknowns)) for move in orbit.values()]
    return Permutations(np.array(whole), pivot * variables)


class RestEquations:
    """The equations of the equilibria of a model that has no `obstacle`. A `varied` parameter is the last unknown."""

    def __init__(self, model: Definition, laws: Sequence[Law], one_cell: bool = False, varied: str | None = None):
        writer = _Writer(model, one_cell, varied)
        rows = _relative(writer, writer.written_out(_at_rest(model)), laws)
        unknowns = [writer.name(name, cell) for cell in range(writer.cells) for name in model.variables]
        unknowns += [symbol(varied)] if varied else []
        self.system = Enclosure(_with_totals(writer, rows, laws), unknowns, writer.numbers)
        self.variables = np.tile(np.arange(len(model.variables)), writer.cells)  # the variable of each unknown
        start = [entry for entry in model.formulas.start.values() if isinstance(entry, Expr)]
        totals_vary = bool(laws) and varied in names_in(start)  # so that patches may be alike at one value only
        self.symmetry = None if totals_vary else _permutations(writer, laws, len(unknowns))
        self._rates = Enclosure(rows, unknowns, writer.numbers)

    def most_boxes(self, most_operations: float, searches: int = 1) -> int:
        """Return the budget of boxes for so many searches, within a limit on boxes times the operations on each."""
        return min(searches * BOXES_PER_ENTRY * len(self.variables) ** 2, int(most_operations / self.system.operations))

    def may_rest(self, boxes: Interval) -> Array:
        """Return for each box whether all rates may vanish in it, even those that a total has replaced."""
        with np.errstate(all="ignore"):
            return np.asarray(self._rates.values(boxes).holds(0.0).all(axis=0))


def enumerated(
    model: Definition,
    laws: Sequence[Law],
    bounds: Interval,
    sizes: Array,
    one_cell: bool = False,
    most_operations: float = MOST_BOX_OPERATIONS,
) -> Roots:
    """Return the equilibria of a model that has no `obstacle`. `bounds` and `sizes` have an entry for each variable.

    The search gives up when its boxes times the operations on each reach `most_operations`.
    """
    equations = RestEquations(model, laws, one_cell)
    variables, most_boxes = equations.variables, equations.most_boxes(most_operations)
    roots = all_roots(equations.system, bounds[variables], sizes[variables], most_boxes, equations.symmetry)
    return roots._replace(found=roots.found[:, equations.may_rest(roots.found)])


def enumerated_at(
    model: Definition,
    name: str,
    values: Sequence[float],
    laws: Sequence[Law],
    bounds: Interval,
    sizes: Array,
    one_cell: bool = False,
    most_operations: float = MOST_BOX_OPERATIONS,
) -> list[Roots]:
    """Return what `enumerated` does for each of some values of a parameter, from one search with one limit."""
    equations = RestEquations(model, laws, one_cell, name)
    variables, most_boxes = equations.variables, equations.most_boxes(most_operations, len(values))
    outcomes = all_roots_at(
        equations.system, np.array(values, float), bounds[variables], sizes[variables], most_boxes, equations.symmetry
    )
    for k, (value, roots) in enumerate(zip(values, outcomes)):
        if laws:
            boxes = with_row(roots.found, exactly(value))
            outcomes[k] = roots._replace(found=roots.found[:, equations.may_rest(boxes)])
    return outcomes
