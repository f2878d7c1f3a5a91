"""The choice of a system's evolution."""

from contin.systems.evolution.delay import DelayEquation
from contin.systems.evolution.flow import Evolution
from contin.systems.evolution.map import Map
from contin.systems.system import System


def evolution_of(system: System) -> Evolution:
    """Return the evolution that the system's model has: a map, a delay equation, or else a flow."""
    formulas = system.setup.model.formulas
    if formulas.images is not None:
        return Map(system)
    return DelayEquation(system) if formulas.delays else Evolution(system)


def too_large(system: System) -> str:
    """Return why the model's states that differ between cells are too large to be judged, or "" if they are not."""
    evolution = evolution_of(system)
    if system.setup.model.unknowns <= evolution.most_unknowns:
        return ""
    return (
        f"with {evolution.name}, contin judges states that differ between cells for up to "
        f"{evolution.most_unknowns} unknowns. Use fewer cells"
    )
