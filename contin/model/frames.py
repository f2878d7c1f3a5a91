"""A model on an interval, seen from a frame that travels with the speed c: each rate gains the term c*dx(u)."""

from dataclasses import replace

import numpy as np

from contin.arrays import TINY
from contin.errors import InputError
from contin.expressions.graph import POSITION, RESTORING_RATE, Expr, apply, symbol
from contin.model.definition import Definition, Formulas

SPEED = "speed"  # the variable that `moving = true` adds
WAVE_SPEED = "#speed"  # the parameter of `with_a_flow`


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


def following_its_front(model: Definition) -> Definition:
    """Return the model in a frame that moves with its front, by the freezing method (Beyn and Thümmler, 2004).

    The frame keeps an inflection of the state in the cell where the start is steepest. The speed is the last variable,
    and its constraint is laplace(speed) = 0 in all cells but that one. There the constraint has the further term

        q' + k q,    with q = laplace(u)

    where u is the steepest variable and k the restoring rate. The Laplacian sums to zero over the cells, so this term
    must vanish. Then the speed is uniform, and the zero eigenvalue of translation becomes -k.
    """
    start = model.state("start", 1.0)
    moves = [name not in model.formulas.constraints for name in model.variables]
    slopes = np.abs(start[2:] - start[:-2]) * moves / (np.abs(start).max(axis=0) + TINY)
    if not slopes.any():
        raise InputError('moving needs the rough shape of a front or pulse in [start], such as "1/(1 + exp(x - 30))".')
    cell, k = np.unravel_index(np.argmax(slopes), slopes.shape)
    formulas = _carried(model.formulas, symbol(SPEED))
    space = model.space
    is_pinned = apply("heaviside", 0.5 - apply("abs", POSITION[0] / space.lengths[0] * space.cells - (int(cell) + 1.5)))
    drift = apply("laplace", formulas.rates[k] + RESTORING_RATE * symbol(model.variables[k]))
    constraint = apply("laplace", symbol(SPEED)) + is_pinned * drift
    formulas = replace(
        formulas, rates=[*formulas.rates[:-1], constraint], constraints=formulas.constraints | {SPEED: constraint}
    )
    return replace(model, formulas=formulas)
