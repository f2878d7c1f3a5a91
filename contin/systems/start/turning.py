"""Phases that turn together. Where only their differences matter, a locked state is an equilibrium of a turning frame.

If f(x + s d) = f(x) for all s, where d is 1 for each phase and else 0, then a locked state has f(x) = speed * d. So
every phase's rate loses one and the same term, which leaves the differences' motion as it is:

    without a space   f_1(x) + r x_1               the first phase is pinned at 0
    with one          the mean of r x_1 + w        which keeps the symmetry; w is the uncoupled rate

The roots are then the locked states, and the eigenvalue 0 of the common shift becomes -r, as for a conserved total.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from contin.arrays import TINY, Array
from contin.expressions.calculus import derivative
from contin.expressions.graph import (
    ONE,
    RESTORING_RATE,
    ZERO,
    Expr,
    names_in,
    rewrite,
    substitute,
    symbol,
    walk,
)
from contin.expressions.operators import OPERATORS, flux_by_laplace
from contin.linalg.left_null_space import left_null_space
from contin.model import sampling
from contin.model.angles import CIRCULAR_FUNCTIONS, angles_of
from contin.model.definition import Definition
from contin.model.equations import Law
from contin.model.space import PATCH_DEGREE
from contin.systems.system import Setup

SHIFT_SAMPLES = 40  # random states, besides three for each variable
UNSHIFTED = 1e-9  # of its terms: a rate that a shift changes by less is the same but for rounding
IN_THE_SHIFT = 1e-6  # of the largest entry of a null vector: smaller ones are rounding errors
SAME_LOCKING = 1e-6  # of each unknown's size, between two solved states that are the same
SAME_SPEED = 1e-6  # of the greatest rate, or of the restoring rate: the error of a solved state's rates is far less


def _between_two_cells(model: Definition) -> list[Expr]:
    """Return the rates of a cell with one neighbour, whose variables' names end in a prime."""
    neighbour = {symbol(name): symbol(name + "'") for name in model.variables}
    is_balanced = not (model.space.directed and model.space.imbalance.any())

    def written_out(node: Expr) -> Expr:
        if node.op not in OPERATORS:
            return node
        here = node.args[-1]
        (there,) = substitute([here], neighbour)
        if node.op == "mean":
            return (here + there) / 2
        return there - here if is_balanced or node.op == "near" else there - PATCH_DEGREE * here

    return rewrite(rewrite(model.formulas.rates, flux_by_laplace), written_out)


def _shifted_together(model: Definition, varied: Collection[str]) -> tuple[int, ...]:
    """Return the variables of the one common shift that changes no rate, or none if there is not just one.

    It is the null vector of the rates' slopes at random states, and is then tested with shifts of many turns.
    """
    rates, names, random = _between_two_cells(model), model.variables, np.random.default_rng(0)
    count = SHIFT_SAMPLES + 3 * len(names)
    values = sampling.plain_samples(model, rates, model.values, count)
    values |= {
        name: random.uniform(0.5, 1.5, count) for name in (*varied, PATCH_DEGREE.value, *(name + "'" for name in names))
    }
    slopes = [derivative(rates, {symbol(name): ONE, symbol(name + "'"): ONE}) for name in names]
    found, terms = sampling.values_and_terms([slope for row in slopes for slope in row], values, count)
    found[~(np.abs(found) > UNSHIFTED * terms)] = 0.0
    by_variable = found.reshape(len(names), -1)
    is_read = np.array([bool({name, name + "'"} & names_in(rates)) for name in names])
    shifts = left_null_space(by_variable[is_read])
    if len(shifts) != 1:
        return ()
    phases = np.flatnonzero(is_read)[np.abs(shifts[0]) > IN_THE_SHIFT * np.abs(shifts).max()].tolist()
    shift = random.uniform(-100, 100, count)
    moved = {name: values[name] + shift for k in phases for name in (names[k], names[k] + "'")}
    before, terms = sampling.values_and_terms(rates, values, count)
    changes = np.abs(sampling.values_at(rates, values | moved, count) - before)
    is_same = changes <= UNSHIFTED * np.nanmax(terms, axis=1, keepdims=True) + TINY
    return tuple(phases) if is_same.any() and (is_same | np.isnan(before)).all() else ()


def turning_phases(model: Definition, varied: Collection[str] = ()) -> tuple[int, ...]:
    """Return the indices of the phases, if the equations depend only on their differences; and else none."""
    formulas = model.formulas
    if model.origin.function or formulas.boundary or formulas.sides or formulas.constraints:
        return ()
    if "circular" not in formulas.memo:
        formulas.memo["circular"] = names_in(node for node in walk(formulas.rates) if node.op in CIRCULAR_FUNCTIONS)
    if formulas.memo["circular"].isdisjoint(model.variables) or model.depends_on_time(varied):
        return ()
    key = tuple(varied), [value for value in model.values.values() if isinstance(value, float)]
    latest = formulas.memo.get("latest phases")  # a job asks several times
    if not latest or latest[0] != key:
        with np.errstate(all="ignore"):
            latest = formulas.memo["latest phases"] = key, _shifted_together(model, varied)
    phases: tuple[int, ...] = latest[1]
    return phases if any(model.variables[k] in formulas.memo["circular"] for k in phases) else ()


def with_pinned_phases(model: Definition, varied: Collection[str], totals: Sequence[Law]) -> tuple[Law, ...]:
    """Return a model's totals, and the law that pins its phases if they turn together.

    A total that the common shift would change pins them already. Their speed is then zero.
    """
    phases = () if model.formulas.delays else turning_phases(model, varied)
    if not phases or any(abs(law.weights[list(phases)].sum()) > IN_THE_SHIFT for law in totals):
        return tuple(totals)
    first, is_local = phases[0], model.space.shape == "none"
    place = ZERO
    if not is_local:
        uncoupled = sampling.without_flows([model.formulas.rates[first]])
        place -= substitute(uncoupled, {symbol(model.variables[k]): ZERO for k in phases})[0] / RESTORING_RATE
    return *totals, Law(np.eye(len(model.variables))[first], place, first, is_local, phases)


def pinned_phases(setup: Setup) -> tuple[int, ...]:
    """Return the phases whose common shift a setup's equations pin, or none."""
    return next((law.phases for law in setup.equations.laws if law.phases), ())


def totals_in(setup: Setup) -> list[Law]:
    """Return those of a setup's laws that are conserved totals."""
    return [law for law in setup.equations.laws if not law.phases]


def is_among(setup: Setup, y: Array, states: Array) -> bool:
    """Return whether y is one of some states, by cell and variable, but for whole turns and a common shift."""
    angles, size = angles_of(setup.model, setup.ranges)._replace(phases=pinned_phases(setup)), setup.model.unknowns
    gaps = angles.shortest_rows(states.reshape(-1, size) - y[:size]) if len(states) else np.zeros((0, size))
    return bool((np.abs(gaps) <= SAME_LOCKING * setup.scale(y)[:size]).all(axis=1).any())


def at_the_pin(setup: Setup, y: Array) -> Array:
    """Return a locked state with the common shift that makes it a root. Any other leaves -r times itself as a rate."""
    phases, size = list(pinned_phases(setup)), setup.model.unknowns
    shifted = y.copy()
    if (rates := setup.whole().evaluate(y)) is not None:
        shifts = rates.reshape(-1, setup.variables)[:, phases[:1]] / setup.restoring_rate
        shifted[:size].reshape(-1, setup.variables)[:, phases] += shifts
    return shifted


def with_relative_phases(model: Definition, phases: Sequence[int]) -> Definition:
    """Return a model without a space as it is seen from its first phase, which then stands still. Others stay."""
    if not phases or model.space.shape != "none":
        return model
    formulas, first = model.formulas, model.formulas.rates[phases[0]]

    def relative(rows: list[Expr]) -> list[Expr]:
        return [row - first if k in phases else row for k, row in enumerate(rows)]

    images = formulas.images and relative(formulas.images)
    return replace(model, formulas=replace(formulas, rates=relative(formulas.rates), images=images, memo={}))


def common_frequency(setup: Setup, y: Array) -> float | None:
    """Return the speed of the locked state y, on the whole space, from the model's own rates.

    It is None if the model has no phases that turn together, or parts of a network turn at different speeds.
    """
    if not (phases := turning_phases(setup.model, setup.ranges)):
        return None
    if (rates := Setup(setup.model, setup.ranges).whole().evaluate(y)) is None:
        return None
    speeds = rates.reshape(-1, setup.variables)[:, phases]
    error = SAME_SPEED * max(np.abs(speeds).max(), setup.restoring_rate)
    if np.ptp(speeds) > error:
        return None
    return float(speeds.mean()) if np.abs(speeds).min() > SAME_SPEED * error else 0.0
