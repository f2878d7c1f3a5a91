"""A model on an interval, seen from a frame that travels with the speed c: each rate gains the term c*dx(u)."""

from dataclasses import replace

import numpy as np

from contin.arrays import TINY, Array
from contin.errors import InputError
from contin.expressions.graph import POSITION, RESTORING_RATE, ZERO, Expr, apply, constant, names_in, symbol
from contin.model.definition import Definition, Formulas
from contin.model.space import Frame
from contin.model.unbounded.medium import Medium, medium_of, sizes_of
from contin.model.unbounded.open_ends import held_ahead

SPEED = "speed"  # the variable that `moving = true` adds
WAVE_SPEED = "#speed"  # the parameter of `with_a_flow`
SMOOTHING = 0.025  # of the interval: the width of the Gaussian in the phase condition
LEAST_SMOOTHING = 1.5  # in cells: sums of a narrower Gaussian are not close to its integrals
KERNEL_REACH = 8.0  # in widths: beyond this a Gaussian is rounding error
EQUALLY_STEEP = 1e-6  # relative, between slopes that differ only by rounding or by the tails of a start
UNEVEN_SPEED = 1e-7  # the relative change of the speed along the interval: far below the grid's error, above rounding
UPWIND_BIAS = 1 / 6  # of |c| h^3 u_xxxx, which keeps the cell Peclet number at 1.5
LEAST_DIFFUSION = 0.6  # of |c| h: a little above the half at which central differences begin to wiggle
LEAST_CELLS = 20  # that can hold a front and its two tails


def _carried(formulas: Formulas, speed: Expr) -> Formulas:
    """Return the formulas in a frame with this speed. Constraints have no time derivative, and stay as they are."""
    rates = [
        rate if name in formulas.constraints else rate + speed * apply("dx", symbol(name))
        for name, rate in zip(formulas.variables, formulas.rates)
    ]
    return replace(formulas, rates=rates, space=replace(formulas.space, sloped=True, one_way=(0,)), memo={})


def with_a_flow(model: Definition) -> Definition:
    """Return the model in a frame whose speed is the new parameter WAVE_SPEED. Its equilibria are travelling waves."""
    memo = model.formulas.memo
    if WAVE_SPEED not in memo:
        memo[WAVE_SPEED] = _carried(model.formulas, symbol(WAVE_SPEED))
    return replace(model, formulas=memo[WAVE_SPEED], values=model.values | {WAVE_SPEED: 1.0})


def smoothed(values: Array, width: float, order: int) -> Array:
    """Return a derivative, by the cell's number, of values that are smoothed by a Gaussian so many cells wide."""
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values - values[0], width, axis=0, order=order, mode="nearest", truncate=KERNEL_REACH)


def _frame_for(model: Definition, start: Array) -> Frame:
    """Return the frame that holds the steepest point of the start: of equals, the first variable's last."""
    formulas = model.formulas
    if model.space.cells < LEAST_CELLS:
        raise InputError(f"a front needs at least {LEAST_CELLS} cells, and most need some hundreds. Give more.")
    width = max(SMOOTHING * model.space.cells, LEAST_SMOOTHING)
    moves = [name not in formulas.constraints for name in model.variables]
    slopes = smoothed(start, width, 1) * moves / sizes_of(start)
    if not slopes.any():
        raise InputError('moving needs the rough shape of a front or pulse in [start], such as "1/(1 + exp(x - 30))".')
    is_steepest = np.abs(slopes) >= (1 - EQUALLY_STEEP) * np.abs(slopes).max()
    variable = int(np.argmax(is_steepest.any(axis=0)))
    cell = int(np.flatnonzero(is_steepest[:, variable])[-1])
    rates = [formulas.constraints.get(name, rate) for name, rate in zip(model.variables[:-1], formulas.rates)]
    return Frame(variable, cell, int(np.sign(slopes[cell, variable])), width, tuple(rates))


def _upwinding(medium: Medium, k: int, cell_width: Expr) -> Expr:
    """Return what must be added to the rate of variable k, so that the frame's central difference makes no wiggles.

    A variable that does not diffuse gets the upwind bias -|c| h^3 u_xxxx / 6, which keeps the second order. Where a
    diffusivity D depends on the state, it may vanish, as at the edge of a sharp front. With a = 0.6 |c| h, the
    diffusivity max(0, a - D/2)^2 / a is added. That is zero where D > 2a, and makes the total at least a, as in
    Spalding's (1972) hybrid scheme.
    """
    u = symbol(medium.variables[k])
    flow = apply("abs", symbol(SPEED) + medium.slopes.get((1, k, k), ZERO)) * cell_width
    if not any(order > 1 and i == k for order, i, _ in medium.slopes):
        return -UPWIND_BIAS * flow * cell_width**2 * apply("laplace", apply("laplace", u))
    diffusivity = medium.slopes.get((2, k, k), ZERO)
    if not names_in([diffusivity]) & set(medium.variables) or any(order > 2 for order, _, _ in medium.slopes):
        return ZERO
    least = LEAST_DIFFUSION * flow
    lack = apply("max", ZERO, 1 - diffusivity / (2 * least + TINY**0.25))
    return apply("flux", least * lack**2, u)


def following_its_front(model: Definition) -> Definition:
    """Return the model in a frame that moves with its front, by the freezing method (Beyn and Thümmler, 2004).

    The phase condition is an integral, q = <G'', u> = 0, where G is a Gaussian about the steepest point of the start.
    So the smoothed variable u keeps an inflection there, whatever its height, and though it may have a corner. The
    speed is the last variable, and its constraint is

        laplace(speed) + e G'' (u' + k u) = 0,

    with the restoring rate k. The Laplacian sums to zero over the cells, so q' + k q = 0, and the zero eigenvalue of
    translation becomes -k. The factor e is so small that the speed is uniform, and the Jacobian keeps its narrow band.
    """
    start, space = model.state("start", 1.0), model.space
    frame = _frame_for(model, start)
    fixed = replace(model.formulas, space=replace(space, frame=frame), memo={})
    medium = medium_of(fixed)
    cell_width = constant(1 / space.cells) * space.lengths[0]
    formulas = _carried(fixed, symbol(SPEED))
    rates = formulas.rates[:-1]
    for k in range(medium.moving):
        rates[k] += _upwinding(medium, k, cell_width)
    profile = start[:, frame.variable]
    excess = symbol(model.variables[frame.variable]) - float(profile[frame.cell])
    z = (POSITION[0] / cell_width - (frame.cell + 0.5)) / frame.width
    weight = UNEVEN_SPEED / float(np.ptp(profile)) * (z**2 - 1) * apply("exp", -(z**2) / 2) / (frame.width * cell_width)
    constraint = apply("laplace", symbol(SPEED)) + weight * (rates[frame.variable] + RESTORING_RATE * excess)
    formulas = replace(
        formulas,
        rates=[*rates, constraint],
        constraints=formulas.constraints | {SPEED: constraint},
        sides=held_ahead(model, medium, symbol(SPEED)),
    )
    return replace(model, formulas=formulas)
