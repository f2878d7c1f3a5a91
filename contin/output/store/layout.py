"""Which files make up each kind of result."""

import contextlib
import json
import os
import re
import zipfile
from pathlib import Path
from typing import NamedTuple

HIDDEN = ".contin-"  # begins the names of drafts and locks
DRAFT = f"{HIDDEN}draft-"  # of a result's own files, which only the holder of its lock writes
FILE_DRAFT = f"{HIDDEN}file-"  # of any other file
JOURNAL = "arrived.jsonl"
_OF_FILE_MANAGERS = (".ds_store", "thumbs.db", "desktop.ini", ".directory", ".localized")
_OPENING = b'{"format":"contin"'  # of every header, without white space
_TELLING_ARRAYS = {
    "diagram": "classes_1",
    "simulation": "snapshot_times",
    "dispersion": "laplacian",
    "sweep": "records",
    "states": "start_ends",
}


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
    "states": Files("states.json", "states.npz", "states.csv", "states.png"),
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
DEFAULT_NAMES |= {  # of the long tables
    f"{format} {table}": DEFAULT_NAMES[format].replace(".", f"-{table}.")
    for format in ("csv", "excel", "xlsx")
    for table in ("points", "states", "orbits")
}


def holds(folder: Path, kind: str) -> bool:
    """Return whether contin has stored this kind of result in a folder, judging by the start of its header."""
    with contextlib.suppress(OSError), (folder / FILES[kind].header).open("rb") as file:
        return bool(re.match(rb'\s*\{\s*"format":\s*"contin"', file.read(200)))
    return False


def is_clutter(name: str) -> bool:
    """Return whether a file is none of the user's: a draft, a lock, or what a file manager leaves in any folder."""
    return name.startswith((HIDDEN, "._")) or name.lower() in _OF_FILE_MANAGERS


def holds_remains(folder: Path, kind: str) -> bool:
    """Return whether a folder holds a result of this kind whose header is lost or damaged.

    A user's own file of the same name must not be taken for one. So the archive must be contin's, or the header must be
    cut short within its opening words, or be no JSON and have an archive beside it.
    """
    header, archive = folder / FILES[kind].header, folder / FILES[kind].archive
    with contextlib.suppress(OSError, ValueError, zipfile.BadZipFile), zipfile.ZipFile(archive) as arrays:
        if f"{_TELLING_ARRAYS[kind]}.npy" in arrays.namelist():
            return True
    try:
        text = header.read_bytes()
        json.loads(text)
    except OSError:
        return False
    except (ValueError, RecursionError):
        return archive.is_file() or _OPENING.startswith(re.sub(rb"[\s\0]", b"", text))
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
