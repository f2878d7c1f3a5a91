"""Opening a stored result of any kind."""

import os
from typing import Any

from contin.output.store.diagram import read_diagram
from contin.output.store.journal import read_records
from contin.output.store.reading import reading
from contin.readers.text import as_path
from contin.results.diagram import Diagram, stored_in
from contin.results.dispersion import Dispersion, read_dispersion
from contin.results.simulation import Simulation, read_simulation
from contin.results.states import States, read_states
from contin.results.sweep import Sweep

AnyResult = Diagram | Simulation | Dispersion | States | Sweep


def open(folder: str | os.PathLike[str]) -> Any:  # an AnyResult, left open so that callers need not narrow it
    """Open a stored result. Nothing in it is run as code.

    Parameters
    ----------
    folder : path
        A folder that `save` or `--out` wrote, in this release or any earlier one.

    Returns
    -------
    Diagram, Simulation, Dispersion, States or Sweep

    Examples
    --------
    >>> contin.open(contin.critical("holling-patches", "d2").save("onset"))
    <Diagram in d2: 1 branches, 1 points, 0 warnings>
    """
    with reading(as_path(folder)) as (kind, header, arrays):
        if kind == "sweep":
            return Sweep(header, read_records(as_path(folder), arrays))
        if kind == "states":
            return read_states(header, arrays)
        if kind == "diagram":
            return stored_in(as_path(folder), read_diagram(header, arrays))
        return read_simulation(header, arrays) if kind == "simulation" else read_dispersion(header, arrays)
