"""A diagram as a stored result, and back. docs/stored-format.md describes the files."""

from collections.abc import Mapping

import numpy as np

from contin.arrays import Array
from contin.continuation.workspace import Settings
from contin.diagram.census import CensusEntry, Completeness, Transect
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, Point, Solution
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.export.formats import segments
from contin.output.store.diagnostics import diagnostic_entry, read_diagnostics
from contin.output.store.folder import Contents
from contin.output.store.model import model_entry, read_model
from contin.output.text.sentences import sentences
from contin.solutions.orbit import Orbit, Turns
from contin.solutions.samples import Samples

_COLUMNS = ("states", "parameters", "unstable", "spectra", "periods")


def _arrays(graph: BranchGraph) -> dict[str, Array]:
    """Return the arrays of the archive, by name.

    Each branch has its classes and its marks. Only the first of a family has the computed points, which the others
    share. Orbits differ in length, and so are put end to end, with their numbers of intervals.
    """
    arrays = {}
    for branch in graph.branches:
        arrays[f"classes_{branch.id}"] = branch.classes
        marks = [(row, point) for row, points in branch.marks.items() for point in points]
        arrays[f"marks_{branch.id}"] = np.array(marks, int).reshape(-1, 2)
        if branch.family == branch.id:
            arrays |= {f"{name}_{branch.id}": getattr(branch.samples, name) for name in _COLUMNS}
            if (orbits := branch.samples.orbits)[0] is not None:
                arrays[f"intervals_{branch.id}"] = np.array([len(orbit.mesh) - 1 for orbit in orbits])
                arrays[f"meshes_{branch.id}"] = np.concatenate([orbit.mesh for orbit in orbits])
                arrays[f"orbits_{branch.id}"] = np.concatenate([orbit.values for orbit in orbits])
                if turns := orbits[0].turns:
                    arrays |= {f"turns_{branch.id}": turns.counts, f"angle_periods_{branch.id}": turns.periods}
    return arrays


def diagram_contents(graph: BranchGraph) -> Contents:
    """Return what is stored of a diagram: the JSON header, and the arrays of its branches."""
    header = {
        "command": graph.command,
        "model": model_entry(graph.model),
        "ranges": graph.ranges,
        "settings": graph.settings._asdict(),
        "options": graph.options,
        "typical": graph.typical.tolist(),
        **graph.as_dict(sentences(graph.diagnostics)),
        "diagnostics": [diagnostic_entry(diagnostic) for diagnostic in graph.diagnostics],
        "transects": [transect._asdict() for transect in graph.transects],
        "edges": [segment._asdict() for segment in segments(graph)],
    }
    return Contents("diagram", header, _arrays(graph), graph.complete)


def _samples(arrays: Mapping[str, Array], family: int) -> Samples:
    """Return the computed points of a family from the archive, with its orbits cut apart again."""
    columns = [arrays[f"{name}_{family}"] for name in _COLUMNS]
    orbits = np.empty(len(columns[0]), object)
    if f"orbits_{family}" in arrays:
        intervals, values = arrays[f"intervals_{family}"], arrays[f"orbits_{family}"]
        meshes = np.split(arrays[f"meshes_{family}"], np.cumsum(intervals + 1)[:-1])
        each, more = divmod(len(values), intervals.sum())  # an open orbit has one node more
        nodes = np.split(values, np.cumsum(each * intervals + bool(more))[:-1])
        turns = None
        if f"turns_{family}" in arrays:
            turns = Turns(arrays[f"turns_{family}"].astype(int), arrays[f"angle_periods_{family}"])
            if turns.counts.shape != values.shape[1:] or turns.periods.shape != values.shape[2:]:
                raise ValueError(f"the turns of branch {family} do not fit its orbits")
        for k in range(len(orbits)):
            orbits[k] = Orbit(meshes[k], nodes[k], turns)
    if any(len(column) != len(orbits) for column in columns):
        raise ValueError(f"the arrays of branch {family} differ in length")
    return Samples(*columns, orbits)  # type: ignore[call-arg]


def _record(entry: Mapping[str, Json]) -> dict[str, Json]:
    """Return the fields of a Point or a Solution from its JSON entry, with lists as arrays or tuples."""
    fields = {key: tuple(value) if isinstance(value, list) else value for key, value in entry.items()}
    state: dict[str, Json] = {name: np.array(v, float) for name, v in entry["state"].items()}  # null stands for nan
    state = {name: values if values.ndim else float(values) for name, values in state.items()}
    for key in entry.keys() & {"minimum", "maximum"}:
        fields[key] = {name: np.array(v, float) if isinstance(v, list) else v for name, v in entry[key].items()}
    if "phase_lag" in entry:
        fields["phase_lag"] = tuple(np.array(entry["phase_lag"], float).tolist())
    if "eigenvalues" in entry:
        fields["eigenvalues"] = tuple(complex(*parts) for parts in entry["eigenvalues"])
    if "orbit" in entry:
        fields |= {
            "times": np.array(entry["times"], float),
            "orbit": {k: np.array(v, float) for k, v in entry["orbit"].items()},
        }
    return fields | {"state": state, "parameters": {name: float(v) for name, v in entry["parameters"].items()}}


def _branch(
    entry: Mapping[str, Json], arrays: Mapping[str, Array], model: Definition, header: Mapping[str, Json]
) -> BranchRecord:
    """Return a branch from its JSON entry and the archive. Raise ValueError if they do not fit the rest."""
    samples, classes = _samples(arrays, entry["family"]), arrays[f"classes_{entry['id']}"]
    marks: dict[int, tuple[int, ...]] = {}
    points = {point["id"] for point in header["points"]}
    for row, point in arrays[f"marks_{entry['id']}"].tolist():
        if not (0 <= row < len(samples.unstable) and point in points):
            raise ValueError(f"branch {entry['id']} passes a point that is not there")
        marks[row] = (*marks.get(row, ()), point)
    space = model.space
    if samples.states[0][classes].shape != (space.cells, len(model.variables)):
        raise ValueError(f"branch {entry['id']} does not fit the model")
    given = {key: value for key, value in entry.items() if key not in ("uniform", "steps", "ends")}
    return BranchRecord(
        **given,
        ends=tuple(entry["ends"]),
        samples=samples,
        classes=classes,
        marks=marks,
        variables=model.variables,
        varied=tuple(header["ranges"]),
        is_point=space.is_point,
        of_a_map=model.formulas.images is not None,
    )


def _completeness(header: Mapping[str, Json]) -> Completeness | None:
    if "proved" not in header:
        return None
    within = {name: (float(lower), float(upper)) for name, (lower, upper) in header["within"].items()}
    gaps = tuple((float(lower), float(upper)) for lower, upper in header["gaps"])
    return Completeness(bool(header["proved"]), within, gaps)


def _transect(entry: Mapping[str, Json]) -> Transect:
    spans = tuple((str(sort), float(lower), float(upper)) for sort, lower, upper in entry["spans"])
    return Transect(int(entry["axis"]), float(entry["value"]), spans)


def read_diagram(header: Mapping[str, Json], arrays: Mapping[str, Array]) -> BranchGraph:
    """Return the graph that a stored header and its arrays describe. This is the inverse of `diagram_contents`."""
    model = read_model(header["model"])
    points = tuple(Point(**_record(entry)) for entry in header["points"])
    return BranchGraph(
        model,
        str(header["command"]),
        {model.parameter(name): (float(lower), float(upper)) for name, (lower, upper) in header["ranges"].items()},
        tuple(_branch(entry, arrays, model, header) for entry in header["branches"]),
        points,
        read_diagnostics(header, points),
        Settings(**header["settings"]),
        np.array(header["typical"], float).reshape(len(model.variables)),
        dict(header["options"]),
        tuple(Solution(**_record(entry)) for entry in header["solutions"]),
        bool(header["complete"]),
        tuple(CensusEntry(**entry | {"attractors": tuple(entry["attractors"])}) for entry in header.get("census", ())),
        _completeness(header),
        tuple(_transect(entry) for entry in header.get("transects", ())),
    )
