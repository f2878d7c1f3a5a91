"""Which variables are angles: those in which all equations are periodic. States are compared modulo their turns."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.errors import InputError, brief, suggest
from contin.expressions.calculus import derivative
from contin.expressions.graph import ONE, ZERO, Expr, evaluate, names_in, rewrite, substitute, symbol, walk
from contin.expressions.neighbours import LINK_WEIGHT
from contin.expressions.operators import OPERATORS, SLOPES
from contin.expressions.parser import parse
from contin.model.definition import Definition
from contin.model.sampling import with_free_flows

CIRCULAR_FUNCTIONS = ("sin", "cos", "tan")
DIFFERENCE_OPERATORS = ("laplace", "flux", *SLOPES)  # the operators that do not see a constant in their last argument
HALF_TURNS = range(1, 9)  # the multiples of half a circular function's period that are tried, so sin(x)^2 is served
PERIOD_TRIALS = 24  # random states at which the rates are compared
TRIAL_TURNS = 3.0  # on either side of zero, over which an angle is spread in those states
SAME_RATES = 1e-9  # relative, between the rates a period apart
NO_TURN = math.sqrt(2) - 1  # of a period: a shift that leaves the rates alone only if every shift does
AT_THE_CUT = 1e-9  # of a period: an angle that lies so little beyond the end of a turn is at that end
EARLIER = "#earlier "  # the beginning of the name for a past value


class Angles(NamedTuple):
    """The variables that lie on a circle. The methods take arrays whose last axes are the cell and the variable."""

    periods: Array  # of each variable, and 0 for one that is no angle
    is_collective: Array  # whether the equations repeat only if the variable turns in all cells together
    lower: Array  # where the turn begins in which states are reported: half a period below the model's start
    phases: tuple[int, ...] = ()  # variables that turn together, if states are compared modulo their common shift too

    def __bool__(self) -> bool:
        return bool(self.periods.any() or self.phases)

    def unshifted(self, rows: Array) -> Array:
        """Shift the `phases` until the first is 0 in the first cell. The last axis holds all unknowns."""
        if not self.phases:
            return rows
        shift = np.resize(np.isin(np.arange(len(self.periods)), self.phases), rows.shape[-1])
        return rows - rows[..., self.phases[0], None] * shift

    def _counted(self, values: Array) -> Array:
        """Return values in periods, and 0 for other variables. Each cell has the mean of a collective angle."""
        values = np.where(self.is_collective, values.mean(axis=-2, keepdims=True), values)
        return np.where(self.periods > 0, values, 0.0) / np.where(self.periods > 0, self.periods, 1.0)

    def turns(self, difference: Array) -> Array:
        """Return the whole numbers of turns that are nearest to a difference of states."""
        return np.round(self._counted(difference))

    def shortest(self, difference: Array) -> Array:
        """Return a difference of states less its whole turns. It may also be flat, with all unknowns on one axis."""
        if not self:
            return difference
        by_cell = difference.reshape(-1, len(self.periods)) if difference.ndim == 1 else difference
        if self.phases:
            by_cell = self.by_cell(self.unshifted(by_cell.reshape(*by_cell.shape[:-2], -1)))
        return (by_cell - self.turns(by_cell) * self.periods).reshape(difference.shape)

    def excess(self, state: Array) -> Array:
        """Return the whole turns by which a state lies outside the turn that is reported, as a shift."""
        return (np.ceil(self._counted(state - self.lower) - AT_THE_CUT) - 1) * self.periods

    def about(self, variables: Sequence[str], bounds: Mapping[str, tuple[float, float]]) -> "Angles":
        """Return the angles whose reported turn lies about the middle of their bounds, where they have some."""
        middles = np.array([np.mean(bounds.get(name, np.nan)) for name in variables])
        return self._replace(lower=np.where(np.isfinite(middles), middles - self.periods / 2, self.lower))

    def by_cell(self, rows: Array) -> Array:
        """Split a last axis that holds all unknowns into the cell and the variable."""
        return rows.reshape(*rows.shape[:-1], -1, len(self.periods))

    def shortest_rows(self, rows: Array) -> Array:
        """Return `shortest` of differences whose last axis holds all unknowns."""
        return self.shortest(self.by_cell(rows)).reshape(rows.shape) if self else rows

    def wrapped_rows(self, rows: Array) -> Array:
        """Return states within the turn that is reported. The last axis holds all unknowns."""
        return rows - self.excess(self.by_cell(rows)).reshape(rows.shape) if self else rows

    def capped(self, sizes: Array) -> Array:
        """Return the sizes of all unknowns, of which no angle's is greater than its period."""
        return np.minimum(sizes, np.resize(np.where(self.periods > 0, self.periods, np.inf), len(sizes)))

    def named(self, variables: Sequence[str], turns: Array) -> dict[str, int | list[int]]:
        """Return the turns of each angle by its name, given by cell and variable: a list if there are several cells."""
        counts = {variables[k]: turns[:, k].astype(int).tolist() for k in np.flatnonzero(self.periods).tolist()}
        return {name: each if len(each) > 1 else each[0] for name, each in counts.items()}


def on_circles(rows: Array, periods: Array) -> Array:
    """Replace each column that has a period by the two coordinates of a circle of that length, which have no cut."""
    is_angle = periods > 0
    radii = periods[is_angle] / math.tau
    phases = rows[:, is_angle] / radii
    return np.hstack([rows[:, ~is_angle], radii * np.cos(phases), radii * np.sin(phases)])


class _Repetition:
    """A test of whether a model's equations repeat in a variable, at random states.

    A past value and the result of each spatial operator are given names of their own.
    """

    def __init__(self, model: Definition, varied: Collection[str]) -> None:
        self.model, self.varied = model, varied
        self.copies = {name: {name} for name in model.variables}  # all names that stand for each variable
        formulas = model.formulas
        rates = formulas.delays.written if formulas.delays else formulas.rates
        fixed = [*rates, *formulas.constraints.values()]
        for event in formulas.events:
            fixed += [event.when, *(value - symbol(name) for name, value in event.changes)]
        for side in formulas.sides.values():
            fixed += [each.value if each.is_slope else each.value - symbol(name) for name, each in side.items()]
        fixed = rewrite(fixed, self._named)
        self.neighbours: dict[str, set[str]] = {name: set() for name in model.variables}  # the copies at single links
        if not model.space.directed:
            fixed = self._link_by_link(fixed)
        operators = [node for node in walk(fixed) if node.op in OPERATORS]
        differenced = [node.args[-1] for node in operators if node.op in DIFFERENCE_OPERATORS]
        fixed += [
            arg for node in operators for arg in (node.args[:-1] if node.op in DIFFERENCE_OPERATORS else node.args)
        ]
        self.first_differenced = len(fixed)
        self.expressions = with_free_flows([*fixed, *differenced])

    def _named(self, node: Expr) -> Expr:
        if node.op != "delay":
            return node
        prefix = f"{EARLIER}{id(node.args[1])} "
        used, renamed = names_in(node.args[:1]), {}
        for names in self.copies.values():
            for name in names & used:
                renamed[symbol(name)] = symbol(prefix + name)
                names.add(prefix + name)
        return substitute(node.args[:1], renamed)[0]

    def _link_by_link(self, roots: list[Expr]) -> list[Expr]:
        """Name each neighbour's value, where a coupling is summed over single links, and write Laplacians in those."""
        links: dict[Expr, list[Expr]] = {}
        for node in walk(roots):
            if node.op == "near" and node.args[1].value in self.neighbours:
                links.setdefault(node.args[1], []).append(node.args[0])

        def difference(link: Expr, own: Expr) -> Expr:
            name = f"#neighbour {link.value:g} {own.value}"
            self.copies[own.value].add(name)
            self.neighbours[own.value].add(name)
            return symbol(name) - own

        def written_out(node: Expr) -> Expr:
            if node.op not in ("near", "laplace") or (own := node.args[-1]) not in links:
                return node
            if node.op == "near":
                return difference(node.args[0], own)
            return sum((symbol(f"{LINK_WEIGHT}{link.value:g}") * difference(link, own) for link in links[own]), ZERO)

        return rewrite(roots, written_out) if links else roots

    def candidates(self, name: str) -> list[float]:
        """Return the possible periods of a variable, in order: from each circular function of a multiple of it."""
        arguments = [node.args[0] for node in walk(self.expressions) if node.op in CIRCULAR_FUNCTIONS]
        numbers = {key: value for key, value in self.model.values.items() if not np.ndim(value)}
        slopes = [slope for copy in self.copies[name] for slope in derivative(arguments, {symbol(copy): ONE})]
        constants = evaluate([slope for slope in slopes if names_in([slope]) <= numbers.keys()], numbers)
        factors = {abs(float(value)) for value in constants}
        return sorted({count * math.pi / each for each in factors if 0 < each < math.inf for count in HALF_TURNS})

    def holds(
        self, names: Collection[str], shift: float, everywhere: bool = False, turns: Sequence[float] = ()
    ) -> bool:
        """Return whether adding `shift` to these names leaves the equations as they are.

        If that is done `everywhere`, what stands in a difference between cells may change by a constant. The next
        value of each variable of a map may change by a multiple of its entry of `turns`.
        """
        random, environment = np.random.default_rng(0), self.model.environment()
        values = {key: random.uniform(0.5, 1.5, PERIOD_TRIALS) for key in sorted(names_in(self.expressions))}
        for key in values.keys() & self.model.values.keys():
            own = np.resize(environment[key], PERIOD_TRIALS)
            values[key] = (own + (own == 0)) * values[key] if key in self.varied else own
        values |= {name: shift * random.uniform(-TRIAL_TURNS, TRIAL_TURNS, PERIOD_TRIALS) for name in sorted(names)}
        here, there = (
            np.array([np.broadcast_to(each, PERIOD_TRIALS) for each in evaluate(self.expressions, given)], float)
            for given in (values, values | {name: values[name] + shift for name in names})
        )
        is_defined = (np.isfinite(here) | np.isfinite(there)).all(axis=0)
        here, there = here[:, is_defined], there[:, is_defined]
        if not (here.size and np.isfinite(here).all() and np.isfinite(there).all()):
            return False
        changes = there - here
        if everywhere:
            changes[self.first_differenced :] -= changes[self.first_differenced :, :1]
        for k in np.flatnonzero(turns).tolist():
            changes[k] -= turns[k] * np.round(changes[k] / turns[k])
        return bool((np.abs(changes) <= SAME_RATES * np.abs(here).max(axis=1, keepdims=True)).all())

    def recognised(self, name: str) -> float:
        """Return the least period of a variable, or 0.

        Where only differences matter, every common shift leaves the rates alone. The period is then that of each
        term of the difference.
        """
        copies = self.copies[name]
        for period in self.candidates(name):
            if not self.holds(copies, period, everywhere=True):
                continue
            is_free = self.holds(copies, NO_TURN * period, everywhere=True)
            if not is_free or all(self.holds([copy], period) for copy in copies):
                return period
        return 0.0


def _declared_period(model: Definition, name: str) -> float:
    """Return the period that `angles` gives a variable, or 0."""
    entry = model.tables.get("angles", {}).get(name, 0.0)
    if isinstance(entry, str):
        numbers = {key: value for key, value in model.values.items() if not np.ndim(value)}
        return float(evaluate([parse(entry, dict.fromkeys(numbers), {})], numbers)[0])
    return float(entry) if isinstance(entry, int | float) and not isinstance(entry, bool) else math.nan


def _found_angles(model: Definition, varied: Collection[str]) -> Angles:
    test = _Repetition(model, varied)
    declared = [_declared_period(model, name) for name in model.variables]
    turns = declared if model.formulas.images is not None else []
    periods, is_collective = np.zeros(len(declared)), np.zeros(len(declared), bool)
    for k, name in enumerate(model.variables):
        is_as_declared = declared[k] > 0 and test.holds(test.copies[name], declared[k], True, turns)
        periods[k] = declared[k] if is_as_declared else test.recognised(name)
        alone = [test.copies[name], *([each] for each in test.neighbours[name])]
        is_collective[k] = periods[k] > 0 and not all(test.holds(each, periods[k], turns=turns) for each in alone)
    try:
        middle = model.state("start", 0.0).mean(axis=0)
    except InputError:  # its formulas are undefined at these values
        middle = np.zeros(len(periods))
    return Angles(periods, is_collective, middle - periods / 2)


def angles_of(model: Definition, varied: Collection[str] = ()) -> Angles:
    """Return the variables in which all equations are periodic, whatever the values of the `varied` parameters."""
    memo, count = model.formulas.memo, len(model.variables)
    if "may have angles" not in memo:
        arguments = [node.args[0] for node in walk(model.formulas.ingredients) if node.op in CIRCULAR_FUNCTIONS]
        memo["may have angles"] = bool(model.tables.get("angles") or names_in(arguments) & set(model.variables))
    if not memo["may have angles"]:
        return Angles(np.zeros(count), np.zeros(count, bool), np.zeros(count))
    key = ("angles", *sorted(varied))
    values = [np.asarray(value).tobytes() for name, value in model.values.items() if name not in varied]
    known = memo.get(key)
    if known is None or known[0] != values:
        known = memo[key] = values, _found_angles(model, varied)
    return known[1]


def angle_periods(model: Definition, varied: Collection[str] = ()) -> Array:
    """Return the period of each variable in which all equations are periodic, and 0 for the others."""
    return angles_of(model, varied).periods


def check_angles(model: Definition) -> None:
    """Refuse a declared angle that is no variable, or whose period is not one of the equations."""
    for name in model.tables.get("angles", {}):
        if name in model.values:  # a frozen variable
            continue
        with model.origin.at("", "angles"):
            if name not in model.variables:
                raise InputError(f"{brief(name)} is not a variable. {suggest(name, model.variables)}")
            if not 0 < _declared_period(model, name) < math.inf:
                raise InputError(f'the period of {name} must be a positive number. Write {name} = "2*pi", say.')
    for name in model.variables if model.tables.get("angles") else ():
        period, found = _declared_period(model, name), angle_periods(model)[model.variables.index(name)]
        if period and period != found:
            remedy = f"They repeat after {found:.12g}, which is {found / math.pi:.12g}*pi: give that"
            if not found:
                remedy = f"Let {name} stand only in functions with that period, or leave it out of angles"
            with model.origin.at("", "angles"):
                raise InputError(f"the equations do not repeat when {name} grows by {period:.12g}. {remedy}.")
