"""The equilibria that a connecting orbit joins. A branch of cycles may find them before any other branch does."""

import numpy as np

from contin.branches.equilibria.search import follow_beside, follow_if_new
from contin.diagram.exploring.explorer import Explorer
from contin.solutions.connecting_orbit import SpecialConnection
from contin.systems.start.newton import Found


def follow_equilibria_at_connections(explorer: Explorer) -> None:
    """Follow the branch of each saddle of a connecting orbit, and the one through the fold of each saddle-node loop."""
    for point_class in explorer.point_classes:  # the list grows meanwhile
        point = point_class.point
        if not isinstance(point, SpecialConnection):
            continue
        system = explorer.setup.system(point_class.defining.classes)
        for state in point.connection.ends:
            y = system.lift(np.append(state, point.connection.parameters))
            if point.type == "snic":
                follow_beside(explorer, Found(y, regular=False))
            else:
                follow_if_new(explorer, Found(y, regular=True))
