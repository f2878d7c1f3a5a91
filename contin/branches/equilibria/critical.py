"""The nearest change of stability on each side of the first equilibrium."""

import numpy as np

from contin.branches.equilibria.criticality import add_normal_form, local_system, residual_at
from contin.branches.equilibria.kind import Equilibria
from contin.branches.equilibria.start import find_start
from contin.continuation.workspace import Settings
from contin.diagram.exploring.account import without_influence
from contin.diagram.exploring.critical import both_sides, record_sides, to_first_change
from contin.diagram.exploring.explorer import Explorer
from contin.diagram.exploring.point_classes import PointClass
from contin.following.dispatch import branch_from
from contin.stability.sampled_modes import SampledModes, needs_sampling
from contin.switching.branch_point import BranchSwitcher
from contin.systems.system import Setup

LARGEST_NORMAL_FORM = 500_000  # unknowns, beyond which a criticality would take longer than the search for its point
LARGEST_COMPLETE_GRAPH = 1000  # patches. The whole Jacobian of one is dense
LARGEST_SWITCH = 1000, 4  # the unknowns and the multiplicity up to which a multiple point's branches are sought


def find_critical(setup: Setup, settings: Settings, normal_forms: bool = True) -> Explorer:
    """Follow the first branch both ways to its first change of stability.

    On a network too large for all its modes, that is repeated until no further mode can matter.
    """
    explorer = Explorer(setup, settings, [Equilibria])
    sampled = SampledModes(setup) if needs_sampling(setup) else None
    while True:
        defining, y, tangent, _ = find_start(setup, settings, explorer.diagnostics)
        low, high = (to_first_change(branch_from(defining, y, sign * tangent)) for sign in (-1, 1))
        if not sampled or not defining.system.uniform or not sampled.extend(defining.system, both_sides(low, high)):
            break
    explorer.diagnostics += without_influence(setup)
    record_sides(explorer, defining, low, high)
    for point_class in explorer.point_classes if normal_forms else ():
        _describe(explorer, point_class)
    return explorer


def _describe(explorer: Explorer, point_class: PointClass) -> None:
    """Give a point its residual, and its criticality where that costs less than finding the point did."""
    point, setup, space = point_class.point, explorer.setup, explorer.setup.space
    point.residual = residual_at(setup, point, point_class.classes)
    if len(point.coordinates) > LARGEST_NORMAL_FORM or (
        space.shape == "complete" and space.cells > LARGEST_COMPLETE_GRAPH
    ):
        return
    add_normal_form(explorer, point_class)
    if (
        len(point.coordinates) < LARGEST_SWITCH[0]
        and 1 < point.rank_deficiency <= LARGEST_SWITCH[1]
        and local_system(setup, point)
    ):
        with np.errstate(all="ignore"):
            switcher = BranchSwitcher(setup, explorer.symmetry, explorer.settings, point, point_class.classes)
            point.criticality = switcher.switch().criticality
