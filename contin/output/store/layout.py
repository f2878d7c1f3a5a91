"""Which files make up each kind of result."""

import contextlib
import os
import re
from pathlib import Path
from typing import NamedTuple

HIDDEN = ".contin-"  # begins the names of drafts and locks
JOURNAL = "arrived.jsonl"


class Files(NamedTuple):
    """The names of a result's files: the JSON header, the archive of arrays, and two views for people."""

    header: str
    archive: str
    table: str
    picture: str


FILES = {
    "diagram": Files("diagram.json", "branches.npz", "branches.csv", "diagram.png"),
    "simulation": Files("simulation.json", "simulation.npz", "series.csv", "simulation.png"),
    "dispersion": Files("dispersion.json", "modes.npz", "modes.csv", "dispersion.png"),
    "sweep": Files("sweep.json", "sweep.npz", "sweep.csv", "sweep.png"),
}

# What `plot`, `report` and `export` write into a result's folder when they are given no name.
DEFAULT_NAMES = {
    "plot": "plot.png",
    "graph": "graph.png",
    "solution": "solution.png",
    "phase": "phase.png",
    "animation": "animation.gif",
    "report": "report.html",
    "auto": "b.export",
    "excel": "export-excel.csv",
    **{format: f"export.{format}" for format in ("csv", "xlsx", "json", "graphml", "npz", "mat")},
}


def holds(folder: Path, kind: str) -> bool:
    """Return whether contin has stored this kind of result in a folder, judging by the start of its header."""
    with contextlib.suppress(OSError), (folder / FILES[kind].header).open("rb") as file:
        return bool(re.match(rb'\s*\{\s*"format":\s*"contin"', file.read(200)))
    return False


def is_part_of_a_result(path: Path) -> bool:
    """Return whether a path names a file of a stored result, which nothing else may overwrite.

    Any of the file's names counts: through a link, or in other capitals where the file system ignores those.
    """
    for place in (path, Path(os.path.realpath(path))):
        for kind, files in FILES.items():
            if not holds(place.parent, kind):
                continue
            if place.name in (files.archive, JOURNAL):
                return True
            for name in (*files, JOURNAL):
                with contextlib.suppress(OSError):
                    if place.samefile(place.parent / name):
                        return True
    return False
