"""What is added to a point of equilibria once it is in the diagram: its residual and its criticality."""

import numpy as np

from contin.arrays import Array
from contin.defining.periodic_orbit import PeriodicOrbitSystem
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import PointClass
from contin.normal_forms.equilibrium import hopf_criticality
from contin.solutions.special_point import SpecialPoint
from contin.switching.branch_point import BranchSwitcher
from contin.switching.hopf import at_rest
from contin.systems.evolution.choice import evolution_of, too_large
from contin.systems.expansion import expansion_at
from contin.systems.system import Setup

FAINT_LYAPUNOV = 1e-6  # a Lyapunov coefficient, in scaled units, below which its sign is checked
PLACE_ERROR = 1e-9  # along the branch, in scaled units: the most that a located point is off


def residual_at(setup: Setup, point: SpecialPoint, classes: Array) -> float:
    """Return the largest rate at a point, as a share of its variable's size."""
    system = setup.descriptor.system(classes)
    y = system.restrict(point.coordinates)
    rates = system.evaluate(y)
    return 0.0 if rates is None else float(np.abs(rates / setup.scale(y)[: system.size]).max() * system.count**0.5)


def local_system(setup: Setup, point: SpecialPoint) -> bool:
    """Return whether a normal form can be computed: not under forcing, and on the line only for the uniform mode."""
    return not setup.forced and (setup.space.shape != "line" or not point.laplacian)


def _of_a_map(explorer: Explorer, point_class: PointClass) -> str | None:
    """Return the criticality of a map's period doubling or torus point, as that of an orbit of one step."""
    setup, point = explorer.setup, point_class.point
    defining = PeriodicOrbitSystem(
        setup, not point_class.classes.any() and setup.has_synchronous_cycles, explorer.settings
    )
    if (point.laplacian or defining.classes.any()) and too_large(defining.system):
        return None
    multiplier = complex(np.exp(1j * point.frequency)) if point.frequency else -1.0
    return defining.coefficient(at_rest(point.coordinates, defining, 1), multiplier, bool(point.laplacian)).criticality


def _of_a_hopf_point(setup: Setup, point_class: PointClass, frequency: float) -> tuple[float | None, str | None]:
    """Return the first Lyapunov coefficient and its verdict. That of the uniform mode comes from a single cell.

    All its terms may vanish with the parameter, as van der Pol's do. Its sign is then that of the error in the point's
    place, so a faint coefficient counts only if it has the same sign on both sides.
    """
    point = point_class.point
    system = setup.descriptor.system(point_class.classes) if point.laplacian == 0 else setup.descriptor.whole()

    def at(move: float) -> tuple[float | None, str | None]:
        y = system.restrict(point.coordinates + move * point.tangent)
        return hopf_criticality(expansion_at(system, y, system.restrict(point.scale), oscillating=True), frequency)

    value, verdict = at(0.0)
    if not value:
        return value, verdict
    value *= system.count / len(system.classes)  # for an eigenvector of length 1 on the whole space
    is_faint = abs(value) * point.scale[:-1].min() ** 2 < FAINT_LYAPUNOV
    return (0.0, "degenerate") if is_faint and at(-PLACE_ERROR)[1] != at(PLACE_ERROR)[1] else (value, verdict)


def add_normal_form(explorer: Explorer, point_class: PointClass) -> None:
    """Give a simple point its criticality."""
    setup, point = explorer.setup, point_class.point
    if point.multiplicity > 1 or not local_system(setup, point):
        return
    system = setup.descriptor.system(point_class.classes)
    evolution = evolution_of(system)
    with np.errstate(all="ignore"):
        if evolution.has_memory and (point.laplacian or point.type == "branch") and too_large(system):
            return
        if point.type == "branch":
            switcher = BranchSwitcher(setup, explorer.symmetry, explorer.settings, point, point_class.classes)
            point.criticality = switcher.criticality()
        elif evolution.has_multipliers and point.type != "fold":
            point.criticality = _of_a_map(explorer, point_class)
        elif point.type == "hopf" and point.frequency:
            point.lyapunov, point.criticality = _of_a_hopf_point(setup, point_class, point.frequency)
            if point.lyapunov is None:
                explorer.note_at(point_class, "no-criticality")
