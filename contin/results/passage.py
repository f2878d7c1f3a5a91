"""What a ramped simulation holds beside its record, and how that is stored."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contin.arrays import Array
from contin.diagram.graph import BranchGraph
from contin.diagram.ramps.jumps import Jump
from contin.diagram.ramps.ramp import Ramp
from contin.diagram.records import plain
from contin.dynamics.record import History
from contin.json_values import Json
from contin.output.store.diagram import diagram_contents, read_diagram
from contin.output.store.reading import FORMAT_VERSION
from contin.readers.changes import changed

_PREFIX = "diagram_"  # of the diagram's arrays in the simulation's archive


class Passage(NamedTuple):
    """A ramp, the diagram over its range, and the run's jumps on that. Without a diagram no jumps were sought."""

    ramp: Ramp
    graph: BranchGraph | None = None
    jumps: tuple[Jump, ...] = ()

    def entries(self) -> dict[str, Json]:
        """Return the keys that a ramp adds to a simulation's JSON."""
        entries: dict[str, Json] = {"ramp": plain(self.ramp._asdict())}
        if self.graph:
            entries["jumps"] = [plain({k: v for k, v in vars(jump).items() if v is not None}) for jump in self.jumps]
        return entries

    def stored_diagram(self) -> tuple[dict[str, Json], dict[str, Array]]:
        """Return what the diagram adds to a stored simulation's header, and to its arrays."""
        if not self.graph:
            return {}, {}
        contents = diagram_contents(self.graph)
        header = {"version": FORMAT_VERSION, **contents.header}
        return {"diagram": header}, {_PREFIX + name: array for name, array in contents.arrays.items()}


def _read_jump(entry: Mapping[str, Json]) -> Jump:
    fields = dict(entry)
    for key in ("before", "after"):
        fields[key] = {name: np.array(v, float) if isinstance(v, list) else float(v) for name, v in entry[key].items()}
    return Jump(**fields)


def read_passage(header: Mapping[str, Json], arrays: Mapping[str, Array]) -> Passage | None:
    """Return the passage of a stored simulation, or None if it had no ramp."""
    if "ramp" not in header:
        return None
    entry = header["ramp"]
    ramp = Ramp(str(entry["parameter"]), tuple(map(float, entry["values"])), float(entry["begin"]), float(entry["end"]))
    if "diagram" not in header:
        return Passage(ramp)
    own = {name.removeprefix(_PREFIX): arrays[name] for name in arrays if name.startswith(_PREFIX)}
    return Passage(ramp, read_diagram(header["diagram"], own), tuple(map(_read_jump, header["jumps"])))


def end_of(history: History, ramp: Ramp) -> History:
    """Return the last moment of a ramped run, with the parameter held at its value then. Other jobs begin there."""
    model = changed(history.model, {ramp.parameter: float(ramp.at(history.end))})
    model = model.with_state("initial", history.snapshots[-1]).beginning_at(history.end)
    if model.formulas.delays:
        model = model.noting("What goes on from a ramped run begins with a constant history, at its last state.")
    return replace(
        history,
        model=model,
        times=history.times[-1:],
        series=history.series[-1:],
        snapshot_times=history.snapshot_times[-1:],
        snapshots=history.snapshots[-1:],
    )
