"""The kinds of branch. A new one is a folder beside this file, and an entry here."""

from contin.branches.curves.orbit_kind import OrbitCurves
from contin.branches.cycles.kind import Cycles
from contin.branches.equilibria.kind import Equilibria
from contin.diagram.kind import Kinds

KINDS: Kinds = {kind.name: kind for kind in (Equilibria, Cycles, OrbitCurves)}
