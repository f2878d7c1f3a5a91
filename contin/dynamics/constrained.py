"""Preparing differential-algebraic equations, x' = f(x, z) and 0 = g(x, z), for an integrator of ODEs."""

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
