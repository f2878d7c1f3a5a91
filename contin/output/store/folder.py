"""Storing a result, so that no failure loses an earlier one.

A result is a JSON header, and an archive of arrays whose checksum is in the header. Both are first written under hidden
names. Renaming the header commits the result; until the archive has its own name too, it is read under the hidden one.
The table and the picture come afterwards, and their failure is only a warning.
"""

import contextlib
import hashlib
import io
import itertools
import json
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.errors import InputError
from contin.json_values import Json
from contin.output.store.files import behind_links, discard, failure, rename, replace_file, write_draft
from contin.output.store.layout import DEFAULT_NAMES, FILES, HIDDEN, JOURNAL, holds
from contin.output.store.lock import locked
from contin.output.store.reading import DRAFT, FORMAT_VERSION, reading
from contin.output.text.json_text import strict_json
from contin.version import __version__


class Contents(NamedTuple):
    """What a result stores. The table and the picture are made once the rest is safe."""

    kind: str
    header: Mapping[str, Json]
    arrays: Mapping[str, Array]
    complete: bool = True
    table: Callable[[], bytes] | None = None
    picture: Callable[[], bytes] | None = None


def check_target(folder: Path, kind: str) -> None:
    """Refuse, before any work is done, a place where this kind of result cannot be stored."""
    try:
        nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise OSError(f"{nearest} is no folder that you can write in")
        taken = folder.is_dir() and any(not path.name.startswith(HIDDEN) for path in folder.iterdir())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: cannot hold a result ({error}). Choose another folder.") from None
    if taken and not holds(folder, kind):
        raise InputError(f"{folder}: holds files, and is not a contin {kind}. Choose a new or empty folder.")


def archive(arrays: Mapping[str, Array]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)  # type: ignore[arg-type]  # no array is named allow_pickle
    return buffer.getvalue()


def _holds_a_complete_result(folder: Path) -> bool:
    with contextlib.suppress(InputError), reading(folder) as (kind, header, arrays):
        if kind == "sweep":
            return len(json.loads(arrays["records"].tobytes())) == math.prod(map(len, header["over"].values()))
        return bool(header.get("complete", True))
    return False


def place_for(folder: Path, complete: bool) -> Path:
    """Return the folder in which a result will be stored.

    An incomplete result never replaces a complete one, and goes into a new subfolder instead.
    """
    if complete or not _holds_a_complete_result(folder):
        return folder
    names = itertools.chain(["partial"], (f"partial-{k}" for k in itertools.count(2)))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _commit(folder: Path, contents: Contents) -> None:
    """Write the header and the archive, in the order that this module's docstring gives. Hold the lock to call it.

    Afterwards, drafts that earlier failures left are removed, and so are the exports and pictures of the result that
    was replaced, if they have their default names.
    """
    packed = archive(contents.arrays)
    names = FILES[contents.kind]
    checksum = hashlib.sha256(packed).hexdigest()
    opening = {"format": "contin", "version": FORMAT_VERSION, "contin": __version__, "checksum": checksum}
    text = strict_json(opening | dict(contents.header), ensure_ascii=False, indent=1)
    files = {names.header: text.encode(errors="replace"), names.archive: packed}
    targets = {name: behind_links(folder / name) for name in files}
    drafts = {name: target.with_name(f"{DRAFT}{os.urandom(8).hex()}-{name}") for name, target in targets.items()}
    try:
        for name, content in files.items():
            write_draft(drafts[name], content, targets[name])
        rename(drafts[names.header], targets[names.header])
    except BaseException as error:
        # Ctrl-C may come just after the rename, and the archive's draft is then the result's only archive.
        if isinstance(error, OSError) or drafts[names.header].exists():
            for draft in drafts.values():
                discard(draft)
        raise
    with contextlib.suppress(OSError):  # it can be read where it is
        rename(drafts[names.archive], targets[names.archive])
    leftovers = set(folder.glob(f"{DRAFT}*")) - {folder / drafts[names.archive].name}
    for stale in (*leftovers, *(folder / name for name in DEFAULT_NAMES.values())):
        discard(stale)


def _write_view(path: Path, make: Callable[[], bytes] | None) -> None:
    """Write the result's table or picture. If that fails, warn, and remove the one of an earlier result."""
    written = False
    try:
        if make:
            replace_file(path, make())
            written = True
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        progress.warn(f"The result is stored, but {path} could not be made: {cause}")
    finally:
        if not written:
            discard(path)


def write_result(folder: Path, contents: Contents) -> Path:
    """Store a result, and return the folder that was used.

    The target is checked again under the lock, since another program may have written there meanwhile. A folder that
    was made for the result is removed if nothing came to be stored in it.
    """
    check_target(folder, contents.kind)
    is_new = not folder.exists()
    names = FILES[contents.kind]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            check_target(folder, contents.kind)
            if (place := place_for(folder, contents.complete)) != folder:
                write_result(place, contents)
                progress.warn(f"{folder} keeps the complete result that it had. This incomplete one is in {place}.")
                return place
            _commit(folder, contents)
            if contents.kind == "sweep":  # all that had arrived is now in the archive
                replace_file(folder / JOURNAL, b"")
            try:
                _write_view(folder / names.table, contents.table)
            except BaseException:
                discard(folder / names.picture)
                raise
            _write_view(folder / names.picture, contents.picture)
    except OSError as error:
        raise failure(folder, error) from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if nothing came to be stored
    return folder
