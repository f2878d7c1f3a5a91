"""Solving for the equilibrium at which a run has come to rest, and finding how fast its disturbances grow.

Time is frozen, and the equations are those that the user wrote, with no conserved total taken out. So an equilibrium
need not be isolated, and its neutral directions are among its exponents.
"""

from typing import NamedTuple

import numpy as np

from contin.arrays import TINY, Array
from contin.expressions.graph import TIME
from contin.linalg.sparse import factorise
from contin.model.constraints import in_descriptor_form
from contin.model.definition import Definition
from contin.stability.spectrum import choose_eigensolver
from contin.systems.evolution.choice import too_large
from contin.systems.system import Setup, System
from contin.systems.translation import pins_of

EQUAL_AT_REST = 1e-7  # of a variable's size: cells that differ by less are solved for as one
MOST_SOLVED_UNKNOWNS = 100_000  # beyond this, one sparse factorisation may cost more than the run
MOST_SPECTRUM_UNKNOWNS = 5000  # of a pattern; beyond this, following disturbances costs less than its spectrum
LONGEST_EULER_STEP = 1e3  # times the run. Anything slower is neutral
REST_SOLVED = 1e-8  # of a variable's size: a step this short ends the iteration
ZERO_RATE_SHARE = 1e-14  # of the sum of a rate's terms: a rate this small is zero
MOST_EULER_STEPS = 20
FARTHEST_REST = 1e-2  # of a variable's size: an equilibrium that lies further off is not where the run is
NEUTRAL_SHARE = 1e-7  # of the largest exponent: the error of a double zero, or of one along a line of equilibria
UNSEEN_GROWTH = 1e-4  # over the whole run: an exponent that gives more is never put down to that error


class Rest(NamedTuple):
    """What the spectrum says of an equilibrium."""

    growth: float  # the greatest growth rate, or 0 if none is positive
    neutral: int  # how many exponents have a real part that cannot be told from zero


def frozen_system(model: Definition, time: float, y: Array, scale: Array, rate: float) -> System:
    """Return the equations at a fixed time, on the classes of cells that are equal in y."""
    setup = Setup(in_descriptor_form(model), {}, rate=rate)
    for each in (setup, setup.lagged) if setup.model.formulas.delays else (setup,):
        each.forced = False
        if TIME.value in each.equations.shared:
            each.shared[each.equations.shared.index(TIME.value)] = time
    setup.typical = scale[: setup.variables]
    return setup.system(setup.classes_of(y.reshape(-1, setup.variables), EQUAL_AT_REST * setup.typical))


def solve_rest(system: System, y: Array, duration: float) -> Array | None:
    """Return the equilibrium near the state y of the system, or None if there is none.

    Each iteration is a linearised implicit Euler step far longer than the run. That is Newton's method, except in
    neutral directions, where it keeps conserved totals. A pattern is not let slide along its translations. The
    iteration also ends where the equations have no derivative, as sqrt(u) has none once u has died out.
    """
    scale = np.tile(system.setup.typical, system.count)
    solved = y.copy()
    for _ in range(MOST_EULER_STEPS):
        if (rates := system.evaluate(solved)) is None:
            return solved
        matrix = system.jacobian()[0]
        rounding = ZERO_RATE_SHARE * (abs(matrix) @ np.abs(solved))
        if (np.abs(rates) <= rounding).all():
            return solved
        # In a neutral direction, the rounding error of the rates is multiplied by the length of the step.
        length = np.clip(REST_SOLVED / ((rounding / scale).max() + TINY), duration, LONGEST_EULER_STEP * duration)
        step = -factorise(matrix, system.mass / length).solve(rates) / scale
        translations = pins_of(system, solved, scale)
        step -= translations @ (step @ translations)
        solved = solved + step * scale
        if not np.abs((solved - y) / scale).max() < FARTHEST_REST:
            return None
        if np.abs(step).max() < REST_SOLVED:
            return solved
    return None


def spectrum_at_rest(system: System, y: Array, duration: float) -> Rest | None:
    """Return what the spectrum says of the equilibrium y, or None if it is undefined, incomplete or too costly."""
    if not system.uniform and (too_large(system) or system.setup.model.unknowns > MOST_SPECTRUM_UNKNOWNS):
        return None
    if system.evaluate(y) is None:
        return None
    solver = choose_eigensolver(system)
    spectrum = solver.at(y)
    if spectrum is None or np.isnan(spectrum.exponents).all():
        return None
    exponents = spectrum.exponents
    noise = min(NEUTRAL_SHARE * float(np.nanmax(np.abs(exponents))), UNSEEN_GROWTH / duration)
    errors = np.fmax(spectrum.errors, noise)
    growth = float(exponents.real[exponents.real > errors].max(initial=0.0))
    if not (growth or spectrum.is_complete):
        return None
    return Rest(growth, int(solver.counts @ (np.abs(exponents.real) <= errors).sum(axis=1)))
