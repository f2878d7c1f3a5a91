"""Numerical continuation and bifurcation tracking for patches, networks and fields.

The names in `__all__` are the whole public interface; the subpackages are internal.
"""

import importlib
from typing import TYPE_CHECKING

from contin.errors import ComputationError, ContinError, InputError, Interrupted
from contin.version import __version__

if TYPE_CHECKING:
    from contin.diagram.records import Point, Solution
    from contin.jobs.compiling import compile_engine
    from contin.jobs.diagrams import critical, curve, trace
    from contin.jobs.dynamics import dispersion, simulate
    from contin.jobs.states.job import states
    from contin.jobs.sweep import sweep
    from contin.readers.model import Model, load
    from contin.results.branch import Branch
    from contin.results.diagram import Diagram
    from contin.results.dispersion import Dispersion
    from contin.results.opening import open
    from contin.results.simulation import Simulation
    from contin.results.states import States
    from contin.results.sweep import Sweep

__all__ = [
    "Branch",
    "ComputationError",
    "ContinError",
    "Diagram",
    "Dispersion",
    "InputError",
    "Interrupted",
    "Model",
    "Point",
    "Simulation",
    "Solution",
    "States",
    "Sweep",
    "__version__",
    "compile_engine",
    "critical",
    "curve",
    "dispersion",
    "load",
    "open",
    "simulate",
    "states",
    "sweep",
    "trace",
]

# Imports cost as much as a small job, so each waits until its name is used.
_HOMES = {
    "diagram.records": ("Point", "Solution"),
    "results.branch": ("Branch",),
    "jobs.diagrams": ("critical", "curve", "trace"),
    "jobs.compiling": ("compile_engine",),
    "jobs.sweep": ("sweep",),
    "jobs.states.job": ("states",),
    "results.states": ("States",),
    "results.sweep": ("Sweep",),
    "jobs.dynamics": ("dispersion", "simulate"),
    "results.dispersion": ("Dispersion",),
    "results.simulation": ("Simulation",),
    "readers.model": ("Model", "load"),
    "results.diagram": ("Diagram",),
    "results.opening": ("open",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(importlib.import_module(f"contin.{module}"), name)
                return value
        raise AttributeError(f"module 'contin' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
