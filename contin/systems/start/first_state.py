"""From a model to its setup, and to the equilibrium that its start stands for."""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError
from contin.expressions.graph import evaluate
from contin.linalg.vectors import generic
from contin.model.conservation import conserved_totals
from contin.model.definition import Definition
from contin.model.equations import Law
from contin.systems.evolution.spectrum import on_the_constraints
from contin.systems.fronts.tracking import reaction_rate
from contin.systems.start.confirmation import holds_as_written
from contin.systems.start.newton import Found, damped_newton, solve_equilibrium
from contin.systems.start.populations import populations
from contin.systems.start.settling import settled
from contin.systems.start.sizes import natural_sizes
from contin.systems.start.turning import with_pinned_phases
from contin.systems.system import Setup, System

Ranges = Mapping[str, tuple[float, float]]
FAR_FROM_THE_GUESS = (
    0.5  # a root that differs from the guess by this share, in any variable, is not plainly the one that was meant
)
MAP_RESTORING = 0.9317  # the share of an excess over a total that a step removes; no model is likely to have it
RESTORING_SHARE = 0.7317  # of a flow's typical rate; an odd number, for the same reason
NO_SPEED = 1e-8  # of the greatest speed: a variable that is slower at [start] is so by chance
ZERO_BESIDE_SIZE = 1e-9  # of a variable's size
SAME_ROOT = 1e-7  # relative
EQUAL_AT_A_ROOT = 1e-8  # relative, between cells of an equilibrium that Newton's method has found
SAME_GUESS = 1e-12  # and between cells of a guess
EDGE_ERROR = 1e-13  # relative: an edge that holds a uniform equilibrium's value does so to rounding error
OTHER_PARAMETERS = 0.013  # of their sizes: a move that undoes a coincidence


def _check_totals_in_transit(setup: Setup, laws: tuple[Law, ...]) -> None:
    """Refuse a total that is conserved only at rest, because a part of it is on its way through a delay."""
    system = setup.lagged.system(np.zeros(setup.space.cells, int))
    rates = system.evaluate(np.append(0.6 + 0.3 * generic(system.size, 1), (setup.lower + setup.upper) / 2))
    terms = np.array([law.weights for law in laws]) * (np.nan if rates is None else rates[: setup.variables])
    if not (np.abs(terms.sum(axis=1)) <= ZERO_BESIDE_SIZE * np.abs(terms).sum(axis=1)).all():
        raise ComputationError(
            f"{setup.model.origin.name}: the equations conserve a total, a part of which is held up by a delay. "
            "contin does not follow such equilibria. Add a small loss, or simulate."
        )


def _typical_rate(setup: Setup) -> float:
    """Return the geometric mean of the speeds of the differential variables at [start], or 1 if none has any.

    A variable's speed is the largest sqrt|J_ij J_ji| in its row, which no change of units alters. The diagonal alone
    would not do, since an oscillator has none.
    """
    model = setup.model
    if model.formulas.determinants:
        setup = Setup(model, setup.ranges).descriptor
    system = setup.system(np.zeros(setup.space.cells, int))
    system.evaluate(np.append(model.state("start", 1.0).mean(axis=0), setup.values))
    jacobian, moving = system.blocks()[0][0], setup.moving
    with np.errstate(all="ignore"):
        jacobian = on_the_constraints(jacobian, moving) if model.formulas.determinants else jacobian[:moving, :moving]
        speeds = np.sqrt(np.abs(jacobian * jacobian.T)).max(axis=1)
    speeds = speeds[np.isfinite(speeds)]
    speeds = speeds[speeds > NO_SPEED * speeds.max(initial=0.0)]
    return float(np.exp(np.log(speeds).mean())) if len(speeds) else 1.0


def prepare(model: Definition, ranges: Ranges) -> Setup:
    """Return the setup for equilibria and cycles, with any totals held as in [start], and turning phases pinned."""
    if model.space.moving:  # a moving frame conserves no total, and the mean of a front has no typical rate
        plain = Setup(model, ranges)
        return Setup(model, ranges, (), RESTORING_SHARE * reaction_rate(plain, model.state("start", 1.0), plain.values))
    totals = conserved_totals(model, ranges)
    laws = with_pinned_phases(model, ranges, totals)
    setup = Setup(model, ranges, totals)
    if not (laws or model.formulas.determinants):
        return setup
    if setup.discrete:
        return Setup(model, ranges, laws, MAP_RESTORING)
    if laws and model.formulas.delays:
        _check_totals_in_transit(Setup(model, ranges), laws)
    return Setup(model, ranges, laws, RESTORING_SHARE * _typical_rate(setup))


def classes_at(setup: Setup, y: Array, tolerance: float = EQUAL_AT_A_ROOT) -> Array:
    """Return the classes of cells that are equal in the state y, and that the equations keep equal.

    Between fixed edges, a uniform state stays uniform only if it has the edges' values.
    """
    state = y[: setup.space.cells * setup.variables].reshape(-1, setup.variables)
    gaps = tolerance * np.maximum(np.abs(state).max(axis=0), setup.typical)
    classes = setup.classes_of(state, gaps)
    if setup.uniform_to_the_edge and setup.space.fixed and not classes.any():
        parameters = y[state.size :][-len(setup.ranges) :] if len(y) > state.size else setup.values
        environment = setup.model.environment(dict(zip(setup.ranges, parameters)))
        boundary = setup.model.formulas.boundary
        for name, value in zip(boundary, evaluate(list(boundary.values()), environment)):
            k = setup.model.variables.index(name)
            if (np.abs(state[:, k] - value) > max(tolerance, EQUAL_AT_A_ROOT) / tolerance * gaps[k]).any():
                return setup.classes_of(state, gaps, setup.kinds)
    return classes


def _uniform_to_the_edge(setup: Setup, guess: Array) -> Array | None:
    """Return the uniform equilibrium near a guess whose value the fixed edges hold, at these parameters and others.

    The setup records whether there is one.
    """
    diffusing = {setup.model.variables[k] for k in setup.equations.entries[0].columns if k < setup.variables}
    setup.uniform_to_the_edge = (
        setup.space.has_modes
        and diffusing <= setup.space.fixed.keys()
        and all("edge" in name for name in setup.equations.local)
    )
    if not setup.uniform_to_the_edge:
        return None
    single = setup.system(np.zeros(setup.space.cells, int))
    if found := damped_newton(single, single.restrict(guess)):
        moved = found.y.copy()
        moved[single.size :] += OTHER_PARAMETERS * setup.scale(found.y)[single.size :]
        other = damped_newton(single, moved)
        if other and all(holds_as_written(single, root.y, EDGE_ERROR) for root in (found, other)):
            return single.lift(found.y)
    setup.uniform_to_the_edge = False
    return None


def _guess(setup: Setup, values: Array) -> Array:
    if setup.model.guess is not None:
        return np.append(setup.model.guess, values)
    return np.append(setup.model.state("start", 1.0, dict(zip(setup.ranges, values))), values)


def _is_far(setup: Setup, root: Array, guess: Array) -> bool:
    gaps, sizes = np.abs(root - guess), np.maximum(np.abs(root), np.abs(guess))
    return bool((gaps > FAR_FROM_THE_GUESS * sizes + ZERO_BESIDE_SIZE * setup.scale(root)).any())


def _turned_negative(system: System, root: Array, guess: Array) -> bool:
    """Return whether a population is negative at a root, though it was not in the guess."""
    turned = ((guess >= 0) & (root < -ZERO_BESIDE_SIZE * system.setup.scale(guess)))[: system.size]
    return bool(turned.any() and (turned.reshape(system.count, -1) & populations(system.setup)).any())


def first_equilibrium(setup: Setup, values: Array) -> Found | None:
    """Find an equilibrium near [start], on the whole space, and set the setup's typical sizes from it.

    Where Newton's method finds none, or one with a negative population, it is the one on which the flow settles.
    """
    y = _guess(setup, values)
    sizes = np.abs(y[: len(y) - len(values)]).reshape(-1, setup.variables).max(axis=0)
    setup.typical = np.where(sizes > 0, sizes, 1.0)
    with np.errstate(all="ignore"):
        if setup.space.fixed and (uniform := _uniform_to_the_edge(setup, y)) is not None:
            is_even = (
                np.ptp(y[: setup.model.unknowns].reshape(-1, setup.variables), axis=0) <= SAME_GUESS * sizes
            ).all()
            y = uniform if is_even else y
        system = setup.system(classes_at(setup, y, SAME_GUESS))
        guess = system.restrict(y)
        if not sizes.all():
            setup.typical = natural_sizes(setup.descriptor.system(system.classes), guess)
        found = solve_equilibrium(system, guess)
        if not found and system.dense or found and _turned_negative(system, found.y, guess):
            other = settled(system, guess)
            found = other if not found or other and not _turned_negative(system, other.y, guess) else found
        if not found:
            return None
        setup.typical = natural_sizes(setup.descriptor.system(system.classes), found.y)
        state = found.y[: system.size].reshape(system.count, -1)
        if (
            setup.space.fixed
            and not system.uniform
            and (np.ptp(state, axis=0) < ZERO_BESIDE_SIZE * setup.typical).all()
        ):
            _uniform_to_the_edge(setup, system.lift(found.y))
    return Found(system.lift(found.y), found.regular)


def settled_equilibrium(setup: Setup, root: Array) -> Found | None:
    """Return the equilibrium on which the flow from [start] settles, if it is another than this root.

    It is sought where the root is far from the start, or the start is an initial state and no guess at all.
    """
    y, is_initial = _guess(setup, root[len(root) - len(setup.ranges) :]), setup.model.starts_at_initial
    if setup.forced or setup.model.guess is not None or not (is_initial or _is_far(setup, root, y)):
        return None
    system = setup.system(classes_at(setup, y, SAME_GUESS))
    with np.errstate(all="ignore"):
        found = settled(system, system.restrict(y))
    if not found or np.allclose(system.lift(found.y), root, SAME_ROOT, ZERO_BESIDE_SIZE * setup.scale(root)):
        return None
    return Found(system.lift(found.y), found.regular)
