"""A diagram as one web page that needs no network. Users' text reaches the page only as JSON, never as markup."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from contin.arrays import Array
from contin.bifurcations.types import POINT_TYPES
from contin.branches.regions import stable_regions
from contin.diagram.default_axes import spans_decades
from contin.diagram.graph import BranchGraph
from contin.diagram.records import BranchRecord, closed_orbit
from contin.diagram.stability import negative_steps, stable_runs
from contin.errors import InputError
from contin.json_values import Json
from contin.output.export.formats import branch_columns
from contin.output.plots.diagram import family_colours, prominent
from contin.output.plots.map import region_colours
from contin.output.plots.solution import patch_places
from contin.output.plots.view import chosen_points
from contin.output.quantities import Quantity, default_quantity
from contin.output.store.files import write_file
from contin.output.text.json_text import strict_json
from contin.output.text.sentences import sentences
from contin.output.text.shell import quoted_path
from contin.output.text.words import branch_names, family_ids, point_words, verdict_words
from contin.readers.toml import as_toml

MOST_REPORTED_NUMBERS = (
    1_500_000  # in the patterns, orbits and spectra; past this, a click shows the nearest one that is kept
)
# plotly's names for matplotlib's markers
SYMBOLS = {
    "o": "circle",
    "s": "square",
    "D": "diamond",
    "P": "cross",
    "X": "x",
    "*": "star",
    "p": "pentagon",
    "h": "hexagon",
}
SYMBOLS |= {"^": "triangle-up", "v": "triangle-down", "<": "triangle-left", ">": "triangle-right"}
SYMBOLS |= {"d": "diamond-tall", "8": "octagon", "H": "hexagon2"}


def _numbers(values: Array, digits: int = 6) -> Json:
    """Round an array to nested lists of short numbers, with None for those that are not finite."""
    values = np.asarray(values, float)
    flat = [float(f"{value:.{digits}g}") if abs(value) < np.inf else None for value in values.ravel().tolist()]
    return np.array(flat, object).reshape(values.shape).tolist()


def _detail(branch: BranchRecord, row: int) -> dict[str, Json]:
    """Return what a click on one point of a branch shows: its spectrum, and its state or orbit."""
    samples = branch.samples
    padded = branch.eigenvalues[row]
    spectrum = padded[np.isfinite(padded)]
    detail = {"row": row, "real": _numbers(spectrum.real), "imaginary": _numbers(spectrum.imag)}
    if samples.orbits[row] is None:
        return detail | {"state": _numbers(samples.states[row].T)}
    times, orbit = closed_orbit(samples, row)
    return detail | {"times": _numbers(times), "orbit": _numbers(orbit.T)}


def _details(graph: BranchGraph) -> dict[int, list[dict[str, Json]]]:
    """Return each family's details at all special points, and at as many others as the page has room for."""

    def cost(branch: BranchRecord) -> int:
        orbit = branch.samples.orbits[-1]
        return (branch.steps + 1) * (60 + (branch.samples.states[0] if orbit is None else orbit.values).size)

    families = graph.families
    every = 1 + sum(map(cost, families)) // MOST_REPORTED_NUMBERS
    return {b.id: [_detail(b, row) for row in sorted({*range(0, b.steps + 1, every), *b.marks})] for b in families}


def _space(graph: BranchGraph) -> dict[str, Json]:
    space = graph.model.space
    entry: dict[str, Json] = {"shape": space.shape, "grid": space.grid, "field": space.is_field}
    if not (space.is_field or space.is_point) and space.cells <= 500:
        links = np.array(space.edges[0][:2]).T
        entry |= {"places": _numbers(patch_places(space).T), "links": links[links[:, 0] < links[:, 1]].tolist()}
        entry["names"] = [space.name(cell) for cell in range(space.cells)]
    return entry


def _axes(graph: BranchGraph) -> tuple[dict[str, Json], str]:
    """Return the columns that the reader can put on an axis, and the name of the default vertical one."""
    columns = {
        name: values for name, values in branch_columns(graph).items() if name not in ("branch", "stable", "type")
    }
    if len(graph.ranges) > 1:
        usual = list(columns)[1]
    else:
        usual = default_quantity(graph)
        usual = f"max({usual})" if graph.model.space.is_point and f"max({usual})" in columns else usual
    if usual not in columns:
        columns[usual] = np.concatenate([Quantity(usual, graph.model).along(branch)[-1] for branch in graph.branches])
    return {name: _numbers(values, 10) for name, values in columns.items()}, usual


def _regions(graph: BranchGraph) -> dict[str, Json] | None:
    if len(graph.ranges) < 2 or not (regions := stable_regions(graph)):
        return None
    x, y = (_numbers(edges, 8) for edges in regions.edges)
    names = [verdict_words(graph, verdict) for verdict in regions.verdicts]
    return {"x": x, "y": y, "z": regions.pixels.tolist(), "colours": region_colours(regions), "names": names}


def _branches(graph: BranchGraph, first_rows: Mapping[int, int]) -> list[dict[str, Json]]:
    names, colours = branch_names(graph), family_colours(prominent(graph, negative_steps(graph)))
    return [
        {"id": b.id, "family": b.family, "name": names[b.family], "first": first_rows[b.id], "steps": b.steps}
        | {"colour": colours.get(b.family), "classes": b.classes.tolist()}
        for b in graph.branches
    ]


def _points(graph: BranchGraph, first_rows: Mapping[int, int]) -> list[dict[str, Json]]:
    rows = {p: first_rows[b.id] + row for b in graph.branches[::-1] for row, ids in b.marks.items() for p in ids}
    leading = chosen_points(graph, "stability")
    return [
        {"id": p.id, "first": p.id == p.family, "ids": family_ids(graph.points, p.family), "row": rows[p.id]}
        | {"noun": POINT_TYPES[p.type].noun, "symbol": SYMBOLS[POINT_TYPES[p.type].marker], "words": point_words(p)}
        | {"leading": p.id in leading, "parameters": p.parameters}
        for p in graph.points
    ]


def _opening_row(graph: BranchGraph, first_rows: Mapping[int, int]) -> int:
    """Choose the point that the page shows first: the middle of a stable stretch.

    A branch without negative populations is preferred, and then one that bifurcates from the first branch.
    """
    runs = [(branch, rows) for branch in graph.families for rows in stable_runs(branch)]
    branch, rows = max(
        runs or [(graph.branches[0], slice(0, 1))], key=lambda run: (not run[0].negative, run[0].depth > 0)
    )
    return int(first_rows[branch.id] + (rows.start + rows.stop) // 2)


def _data(graph: BranchGraph, folder: str) -> dict[str, Json]:
    """Gather all that report.js needs. Rows are numbered through all branches, one branch after another."""
    axes, usual = _axes(graph)
    first_rows = dict(
        zip((b.id for b in graph.branches), itertools.accumulate((b.steps + 1 for b in graph.branches), initial=0))
    )
    return {
        "title": graph.model.heading,
        "model": as_toml(graph.model),
        "folder": quoted_path(folder),
        "variables": graph.model.variables,
        "varied": list(axes)[: len(graph.ranges)],
        "ranges": graph.ranges,
        "logarithmic": [name for name, ends in zip(axes, graph.ranges.values()) if spans_decades(*ends)],
        "axes": axes,
        "x": next(iter(axes)),
        "y": usual,
        "space": _space(graph),
        "regions": _regions(graph),
        "branches": _branches(graph, first_rows),
        "details": _details(graph),
        "points": _points(graph, first_rows),
        "opening": _opening_row(graph, first_rows),
        "warnings": sentences(graph.diagnostics),
    }


def write_report(graph: BranchGraph, path: Path, folder: str) -> None:
    """Write the page, with plotly and the data inside it. `folder` is the result's, for the commands it shows."""
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError('A report needs plotly. Install contin with its extra: pip install ".[report]".') from None
    if not graph.branches:
        raise InputError("The diagram has no branches to show. Its warnings say why.")
    data = strict_json(_data(graph, folder), separators=(",", ":"))
    data = data.replace("<", r"\u003c")  # so that no text in it can close the script
    here = Path(__file__).parent
    scripts = (get_plotlyjs(), f"const data = {data};", (here / "report.js").read_text("utf-8"))
    page = (here / "report.html").read_text("utf-8") + "".join(f"<script>{script}</script>\n" for script in scripts)
    write_file(path, page.encode())
