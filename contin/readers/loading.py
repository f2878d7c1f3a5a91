"""Finding a model by its file or its bundled name, and choosing the reader for its format."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from contin import limits
from contin.errors import InputError, brief, suggest
from contin.json_values import Json
from contin.model.definition import Definition
from contin.readers.changes import adjusted
from contin.readers.sbml.reader import parse_sbml
from contin.readers.text import as_path, read_text
from contin.readers.toml import parse_model
from contin.readers.xppaut.reader import parse_ode


def bundled() -> dict[str, Path]:
    """Return each bundled model's file by name: inside an installed package, or beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _is_xppaut(path: Path) -> bool:
    return path.name.lower().endswith((".ode", ".ode.txt"))


def _is_sbml(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".sbml")


def read_model_file(model: str | os.PathLike[str]) -> Definition:
    """Read the model in a TOML, XPPAUT or SBML file or, if there is no such file, the bundled one of that name."""
    path = as_path(model)
    if not os.path.isfile(path):
        models = bundled()
        if str(model) in models:
            return parse_model(read_text(models[str(model)], limits.FILE_BYTES), str(model))
        if not path.suffix and len(path.parts) == 1:
            raise InputError(f"{brief(str(model))} is no file and no bundled model. {suggest(model, models)}")
    if _is_sbml(path):
        return parse_sbml(read_text(path, limits.SBML_FILE_BYTES), str(path))
    text = read_text(path, limits.FILE_BYTES)
    if _is_xppaut(path):
        return parse_ode(text, str(path), path.parent)
    return parse_model(text, str(path), path.parent)


def read_changed(model: str | os.PathLike[str], changes: Mapping[str, Json], freeze: Sequence[str] = ()) -> Definition:
    """Read a model, apply changes, and freeze variables.

    If a TOML file cannot be read as it stands, changes to its [space] are made first and it is read again. So the user
    can replace a network file that is missing or refused.
    """
    try:
        loaded = read_model_file(model)
    except InputError:
        path = as_path(model)
        space = {name: value for name, value in changes.items() if name.startswith("space.")}
        if not space or not os.path.isfile(path) or _is_xppaut(path) or _is_sbml(path):
            raise
        shape_first = sorted(space, key=lambda name: name != "space.shape")
        keys = {name.removeprefix("space."): space[name] for name in shape_first}
        loaded = parse_model(read_text(path, limits.FILE_BYTES), str(path), path.parent, keys)
        changes = {name: value for name, value in changes.items() if name not in space}
    return adjusted(loaded, changes, freeze)
