"""Preparing differential-algebraic equations, x' = f(x, z) and 0 = g(x, z), for an integrator of ODEs."""

from collections.abc import Callable

import numpy as np

from contin.arrays import TINY, Array
from contin.errors import ComputationError
from contin.expressions.graph import TIME
from contin.linalg.sparse import factorise
from contin.model.definition import Definition
from contin.model.delays import without_delays
from contin.systems.system import Setup, System

MOST_CONSTRAINT_ITERATIONS = 50
CONSTRAINT_TOLERANCE = 1e-11  # a relative Newton step this short leaves an error far below the integrator's
# The time in which a violated constraint that holds a spatial operator is restored, as a share of the run. The
# constraint is then violated by less than any tolerance of the integrator.
RELAXATION = 1e-11
OFF_THE_CONSTRAINT = 100.0  # times the tolerance: an algebraic variable that is further off has missed a jump
JUMP_HALVINGS = 40  # of a step, which locate a jump far more closely than the integrator's error
STIFFER = 1e6  # times the usual restoring rate: the restoring term then stands clear of the rates' rounding error


def _system_with_constraints(model: Definition) -> System:
    """Build the system whose right-hand side is f for each x and the residual g for each z, at time t0."""
    formulas = model.formulas
    rates = [formulas.constraints.get(name, rate) for name, rate in zip(formulas.variables, formulas.rates)]
    system = Setup(model.with_rates(without_delays(rates)), {}).whole()
    if TIME.value in system.equations.shared:
        system.cells.shared[system.equations.shared.index(TIME.value)] = model.first_time
    return system


def consistent(model: Definition, y: Array) -> Array:
    """Return a copy of the flat state y whose algebraic variables satisfy the constraints.

    Newton's method solves g(x, z) = 0 for z with x fixed, so g_z must be regular (index 1).
    """
    system = _system_with_constraints(model)
    y = y.copy()
    is_algebraic = [name in model.formulas.constraints for name in model.variables]
    algebraic = np.flatnonzero(np.resize(is_algebraic, len(y)))
    for _ in range(MOST_CONSTRAINT_ITERATIONS):
        residual = system.evaluate(y)
        if residual is None:
            break
        matrix = system.jacobian()[0][algebraic][:, algebraic]
        step = factorise(matrix if system.dense else matrix.tocsc()).solve(residual[algebraic])
        y[algebraic] -= step
        if np.abs(step).max() <= CONSTRAINT_TOLERANCE * np.abs(y).max():
            return y
    raise ComputationError(
        f"{model.origin.name}: the constraints for {', '.join(model.formulas.constraints)} could not be solved at "
        f"t = {model.first_time:g}. Give those variables a closer guess in [initial]."
    )


def has_jumped(correction: Array, y: Array, sizes: Array | float, tolerance: float) -> bool:
    """Say whether Newton's correction onto the constraints is more than the integrator's drift explains."""
    return bool((np.abs(correction) > OFF_THE_CONSTRAINT * tolerance * np.maximum(np.abs(y), sizes)).any())


def projected(model: Definition, time: float, y: Array, correction: Callable[[Array], Array]) -> Array:
    """Return y with its algebraic variables back on their constraints, given Newton's correction as a function.

    Baumgarte's term in the rates is k times that correction, -g_z^-1 g. So the difference of the rates for two values
    of k gives it, whatever the constraints read, the past included.
    """
    for _ in range(MOST_CONSTRAINT_ITERATIONS):
        step = correction(y)
        y = y + step
        if np.abs(step).max() <= CONSTRAINT_TOLERANCE * max(np.abs(y).max(), TINY):
            return y
    raise ComputationError(
        f"{model.origin.name}: the constraints for {', '.join(model.formulas.constraints)} have no solution nearby "
        f"after their jump at t = {time:g}. Stop before then, or smooth the step."
    )


def as_rates(model: Definition, y: Array, span: float) -> Definition:
    """Replace constraints that hold a spatial operator by fast differential equations (singular perturbation).

    0 = g becomes z' = k g. The sign of k is opposite to that of the diagonal of g_z, so that z is pulled back to the
    constraint. The slowest mode of a discrete Laplacian is up to cells^2 times slower than its diagonal, so

        |k| = cells^2 / (RELAXATION * span * |diagonal|),

    rounded to a power of two, by which multiplication is exact. `span` is the length of the run.
    """
    mass = model.formulas.mass
    if mass.all():
        return model
    diagonal = _system_with_constraints(model).linearise(y)[0].diagonal().reshape(-1, len(mass))
    typical = np.median(diagonal, axis=0)
    if not (diagonal * typical > 0)[:, mass == 0].all():
        raise ComputationError(
            f"{model.origin.name}: to be simulated, each constraint must hold the variable that names it. Reorder them."
        )
    speeds = model.space.cells**2 / (RELAXATION * span * np.abs(typical) + TINY)
    factors = -np.sign(typical) * 2.0 ** np.round(np.log2(speeds))
    rows = zip(model.formulas.rates, mass, factors)
    return model.with_rates([rate if is_differential else factor * rate for rate, is_differential, factor in rows])
