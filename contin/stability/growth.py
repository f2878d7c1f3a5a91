"""The growth of every spatial mode of a uniform state."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError
from contin.expressions.operators import operators_in
from contin.model.definition import Definition
from contin.model.space import MODE_ERROR, distinct
from contin.model.unbounded.medium import in_cell, medium_of
from contin.stability.dispersion import MODE_MARGIN, DispersionRelation, peaks
from contin.stability.forced_modes import dispersion_at, stays_constant
from contin.systems.fronts.spreading import spreading
from contin.systems.start.first_state import classes_at, first_equilibrium, prepare
from contin.systems.start.obstacle import obstacle
from contin.systems.system import System, laplacian_of


@dataclass(frozen=True, eq=False)
class Growth:
    """The dispersion relation of a model at its uniform equilibrium."""

    model: Definition
    state: Array  # of one cell
    laplacian: Array  # ascending; the rest have an entry for each
    exponents: Array  # the rightmost one
    counts: Array

    @cached_property
    def spreading_speeds(self) -> tuple[float, float] | None:
        """The velocities of the left and right edge of a local disturbance of an unstable state, without any grid.

        It is None but for differential equations of a field that are the same at all times and in both directions of
        a rectangle.
        """
        model, space = self.model, self.model.space
        has_a_line = space.shape == "line" or (space.is_field and "dy" not in operators_in(model.formulas.rates))
        if not has_a_line or space.mixed or not model.is_ordinary or model.depends_on_time(()):
            return None
        medium = medium_of(model.formulas)
        coefficients = medium.coefficients(self.state, in_cell(model.environment(), 0))
        left, right = (spreading(coefficients, medium.moving, direction) for direction in (-1, 1))
        return (0.0 - left.speed, right.speed) if left and right else None


def _gathered(model: Definition, y: Array, laplacian: Array, exponents: Array, counts: Array) -> Growth:
    """List the modes with the same eigenvalue of the Laplacian as one, with the growth of the fastest."""
    values, totals = distinct(laplacian, counts)
    groups = np.searchsorted(values[:, 0], np.maximum(laplacian, 0.0), "right") - 1
    order = np.lexsort((-exponents.real, groups))
    fastest = order[np.searchsorted(groups[order], np.arange(len(values)))]
    return Growth(model, y, values[:, 0], exponents[fastest], totals.astype(int))


def _leading_exponents(dispersion: DispersionRelation, modes: Array) -> Array:
    """Return each mode's rightmost exponent, leaving out any that only holds a conserved total."""
    setup, exponents = dispersion.system.setup, dispersion.exponents(modes)
    return (setup.without_restoring(exponents) if setup.equations.laws else exponents)[:, 0]


def _on_a_directed_network(system: System, y: Array) -> Growth:
    """Return the growth on a directed network, whose complex modes are listed by their real parts."""
    setup = system.setup
    modes = np.linalg.eigvals(-setup.space.laplacian().toarray())
    modes[np.abs(modes) < MODE_ERROR * len(modes) * np.abs(modes).max()] = 0.0
    exponents = _leading_exponents(dispersion_at(system, y), modes[:, None])
    return _gathered(setup.model, y, modes.real, exponents, np.ones(len(modes)))


def growth_of_modes(model: Definition) -> Growth:
    """Find the uniform equilibrium near [start], and return the growth of each of its spatial modes."""
    setup, name = prepare(model, {}), model.origin.name
    if not (found := first_equilibrium(setup, np.zeros(0))):
        raise ComputationError(f"{name}: no equilibrium was found.{obstacle(setup)} Give a closer guess in [start].")
    system = setup.descriptor.system(classes_at(setup, found.y))
    if setup.space.directed and system.count == 1 and not (setup.forced or setup.space.mixed_across_parts):
        return _on_a_directed_network(system, system.restrict(found.y))
    if not system.uniform and setup.space.mixed and (setup.space.fixed or setup.space.mixed_across_parts):
        raise ComputationError(
            f"{name}: an integral has no separate modes between fixed edges, or on a network in several parts. Use "
            "trace for the stability."
        )
    if not system.uniform:
        raise ComputationError(
            f"{name}: the equilibrium, the coefficients or the edges differ from cell to cell, or a flow meets an "
            "edge, so there are no separate modes. Use trace for its stability."
        )
    if setup.forced and not setup.plain_modes:
        raise ComputationError(
            f"{name}: contin finds no modes under forcing with a flow or such constraints. Use simulate."
        )
    if setup.forced and not stays_constant(setup, found.y, system.classes):
        raise ComputationError(f"{name}: the forcing moves the state itself. Use trace, which follows its orbit.")
    y = system.restrict(found.y)
    dispersion = dispersion_at(system, y)
    if setup.space.shape == "line":
        tops = [peak.mode for peak in peaks(dispersion) if peak.mode < 0.99 * dispersion.span()[1]]
        reach = 9 * max(tops, default=dispersion.span()[1] / MODE_MARGIN if dispersion.diffusion.any() else 1.0)
        modes = np.unique(np.append(np.linspace(0, reach**0.5, 200) ** 2, tops))[:, None]
        counts = np.ones(len(modes))
    else:
        modes, counts = setup.space.modes
    exponents = _leading_exponents(dispersion, modes)
    if setup.space.shape == "line":
        return Growth(model, y, modes[:, 0], exponents, counts.astype(int))
    return _gathered(model, y, laplacian_of(setup, modes, np.zeros(0)), exponents, counts)
