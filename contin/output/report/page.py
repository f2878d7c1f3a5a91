"""A diagram as one web page that needs no network. Users' text reaches the page only as JSON, never as markup."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from contin.bifurcations.types import POINT_TYPES
from contin.branches.regions import stable_regions
from contin.diagram.graph import BranchGraph
from contin.diagram.records import Point
from contin.diagram.stability import negative_steps, stable_runs
from contin.errors import InputError
from contin.json_values import Json
from contin.output.plots.diagram import family_colours, prominent
from contin.output.plots.map import region_colours
from contin.output.plots.solution import patch_places, site_places
from contin.output.plots.view import chosen_points
from contin.output.report.axes import axes_data
from contin.output.report.commands import branch_offers, point_offers
from contin.output.report.details import family_details, kept_rows
from contin.output.report.overview import stable_lines
from contin.output.report.places import place_of
from contin.output.report.privacy import folder_word, short_names, without_paths
from contin.output.report.rounding import rounded
from contin.output.store.files import write_file
from contin.output.text.heading import heading_of
from contin.output.text.json_text import strict_json
from contin.output.text.sentences import sentences
from contin.output.text.shell import quoted
from contin.output.text.words import branch_names, descriptions, family_ids, point_words, verdict_words
from contin.readers.toml import as_toml

SCRIPTS = ("state", "diagram", "picking", "solution", "spectrum", "controls")  # in the order in which they are run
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


def _space(graph: BranchGraph) -> dict[str, Json]:
    space = graph.model.space
    entry: dict[str, Json] = {"shape": space.shape, "grid": space.grid, "field": space.is_field}
    if not (space.is_field or space.is_point) and space.cells <= 500:
        links = np.array(space.edges[0][:2]).T
        sites = site_places(graph.model)
        places = patch_places(space) if sites is None else sites
        entry |= {"places": rounded(places.T), "links": links[links[:, 0] < links[:, 1]].tolist()}
        entry["names"] = [space.name(cell) for cell in range(space.cells)]
    return entry


def _regions(graph: BranchGraph) -> dict[str, Json] | None:
    if len(graph.ranges) < 2 or not (regions := stable_regions(graph)):
        return None
    x, y = (rounded(edges, 8) for edges in regions.edges)
    names = [verdict_words(graph, verdict) for verdict in regions.verdicts]
    return {"x": x, "y": y, "z": regions.pixels.tolist(), "colours": region_colours(regions), "names": names}


def _families(graph: BranchGraph, kept: Mapping[int, list[int]]) -> dict[int, dict[str, Json]]:
    """Return what symmetric copies share, by the id of their family. One without a colour is drawn faintly."""
    names, texts = branch_names(graph), descriptions(graph)
    colours = family_colours(prominent(graph, negative_steps(graph)))
    return {
        branch.id: {
            "name": names[branch.id],
            "words": texts[branch.id],
            "colour": colours.get(branch.id),
            "curve": branch.kind == "curve",
            "stable": branch.stable.astype(int).tolist(),
            "details": family_details(graph, branch, kept[branch.id]),
            "offers": [offer._asdict() for offer in branch_offers(graph, branch)],
        }
        for branch in graph.families
    }


def _branches(
    graph: BranchGraph, first_rows: Mapping[int, int], kept: Mapping[int, list[int]]
) -> list[dict[str, Json]]:
    """Describe each branch. It has a place, the word after --from, for each of its family's details."""
    return [
        {
            "id": branch.id,
            "family": branch.family,
            "first": first_rows[branch.id],
            "steps": branch.steps,
            "classes": branch.classes.tolist(),
            "marks": {row: numbers[0] for row, numbers in branch.marks.items()},
            "places": [quoted(place_of(branch, row)) for row in kept[branch.family]],
        }
        for branch in graph.branches
    ]


def _points(graph: BranchGraph) -> list[dict[str, Json]]:
    """Describe each special point, with its row on each branch through it."""
    leading = chosen_points(graph, "stability")
    ids = {point.id: family_ids(graph.points, point.id) for point in graph.points if point.id == point.family}
    offers = {family: [offer._asdict() for offer in point_offers(graph, graph.point(family))] for family in ids}

    def rows(point: Point) -> list[dict[str, int]]:
        marks = ((number, graph.branch(number).marks) for number in point.branches)
        return [{"branch": number, "row": row} for number, own in marks for row in own if point.id in own[row]]

    return [
        {
            "id": point.id,
            "first": point.id == point.family,
            "ids": ids[point.family],
            "rows": rows(point),
            "noun": POINT_TYPES[point.type].noun,
            "symbol": SYMBOLS.get(POINT_TYPES[point.type].marker, "circle"),
            "words": point_words(point, graph),
            "leading": point.id in leading,
            "place": f"point={point.id}",
            "offers": offers[point.family],
        }
        for point in graph.points
    ]


def _opening_row(graph: BranchGraph) -> dict[str, int]:
    """Choose the point that the page shows first: the middle of a stable stretch.

    A branch without negative populations is preferred, and then one that bifurcates from the first branch, and
    then the widest stretch.
    """
    runs = [(branch, rows) for branch in graph.families for rows in stable_runs(branch)]
    branch, rows = max(
        runs or [(graph.branches[0], slice(0, 1))],
        key=lambda run: (not run[0].negative, run[0].depth > 0, np.ptp(run[0].samples.parameters[run[1], 0])),
    )
    return {"branch": branch.id, "row": int(rows.start + rows.stop) // 2}


def _data(graph: BranchGraph, folder: str) -> dict[str, Json]:
    """Gather all that the scripts need. An axis holds the rows of all branches, one branch after another."""
    first_rows = dict(
        zip((b.id for b in graph.branches), itertools.accumulate((b.steps + 1 for b in graph.branches), initial=0))
    )
    kept, warnings = kept_rows(graph), sentences(graph.diagnostics)
    names = short_names(graph, folder, warnings)
    return {
        "title": without_paths(heading_of(graph.model), names),
        "model": without_paths(as_toml(graph.model), names),
        "warnings": [without_paths(warning, names) for warning in warnings],
        "folder": folder_word(folder),
        "variables": graph.model.variables,
        "labels": [graph.model.label(name) for name in graph.model.variables],
        "discrete": graph.branches[0].of_a_map,
        "varied": len(graph.ranges),
        **axes_data(graph),
        "space": _space(graph),
        "stable": stable_lines(graph) if len(graph.ranges) == 1 else [],
        "regions": _regions(graph),
        "families": _families(graph, kept),
        "branches": _branches(graph, first_rows, kept),
        "points": _points(graph),
        "opening": _opening_row(graph),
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
    own = ((here / "scripts" / f"{name}.js").read_text("utf-8") for name in SCRIPTS)
    scripts = (get_plotlyjs(), f"const data = {data};", *own)
    page = (here / "report.html").read_text("utf-8") + "".join(f"<script>{script}</script>\n" for script in scripts)
    write_file(path, page.encode())
