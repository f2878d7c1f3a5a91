"""Storing a result, so that no failure loses an earlier one.

A result is a JSON header, and an archive of arrays whose checksum is in the header. Both are first written under hidden
names. Renaming the header commits the result; until the archive has its own name too, it is read under the hidden one.
The old table, picture and exports are set aside just before that, so that none is ever seen beside the new result. The
new table and picture come afterwards, and their failure is only a warning.
"""

import contextlib
import hashlib
import io
import itertools
import json
import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.errors import InputError
from contin.json_values import Json
from contin.output.store.files import behind_links, discard, failure, rename, replace_file, set_aside, write_draft
from contin.output.store.layout import (
    DEFAULT_NAMES,
    DRAFT,
    FILE_DRAFT,
    FILES,
    JOURNAL,
    holds,
    holds_remains,
    is_clutter,
)
from contin.output.store.lock import locked
from contin.output.store.reading import FORMAT_VERSION, reading
from contin.output.text.json_text import strict_json
from contin.version import __version__

ABANDONED = 60.0  # seconds: the draft of an export that has not been written to for so long has lost its writer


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
        taken = folder.is_dir() and any(not is_clutter(path.name) for path in folder.iterdir())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: cannot hold a result ({error}). Choose another folder.") from None
    if taken and not holds(folder, kind) and not holds_remains(folder, kind):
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


def _outdated(folder: Path, contents: Contents) -> list[Path]:
    """List the files that must not be seen beside a new result: the old one's views, and another sweep's journal."""
    names = FILES[contents.kind]
    outdated = [folder / name for name in (names.table, names.picture)]
    outdated += [folder / name for name in DEFAULT_NAMES.values() if not (folder / name).is_symlink()]
    if contents.kind == "sweep":
        with contextlib.suppress(InputError), reading(folder) as (_, header, _):
            if all(json.dumps(header[key]) == json.dumps(entry) for key, entry in contents.header.items()):
                return outdated
        outdated.append(folder / JOURNAL)
    return outdated


def _clear_drafts(folder: Path, kept: set[Path]) -> None:
    """Remove the drafts that earlier failures left, but for those in `kept`. Hold the lock to call it."""
    for draft in folder.glob(f"{DRAFT}*"):
        if behind_links(draft) not in kept:
            discard(draft)
    for draft in folder.glob(f"{FILE_DRAFT}*"):
        with contextlib.suppress(OSError):
            if time.time() - draft.stat().st_mtime > ABANDONED:
                discard(draft)


def _commit(folder: Path, contents: Contents) -> dict[Path, Path]:
    """Write the header and the archive, in the order that this module's docstring gives. Hold the lock to call it.

    Returns where each outdated file has been set aside, for the caller to remove. After a failure they are put back.
    """
    packed = archive(contents.arrays)
    names = FILES[contents.kind]
    checksum = hashlib.sha256(packed).hexdigest()
    opening = {"format": "contin", "version": FORMAT_VERSION, "contin": __version__, "checksum": checksum}
    text = strict_json(opening | dict(contents.header), ensure_ascii=False, indent=1)
    files = {names.header: text.encode(errors="replace"), names.archive: packed}
    targets = {name: behind_links(folder / name) for name in files}
    drafts = {name: target.with_name(f"{DRAFT}{os.urandom(8).hex()}-{name}") for name, target in targets.items()}
    aside: dict[Path, Path] = {}
    try:
        for name, content in files.items():
            write_draft(drafts[name], content, targets[name])
        for path in _outdated(folder, contents):
            if place := set_aside(path):
                aside[path] = place
        rename(drafts[names.header], targets[names.header])
    except BaseException as error:
        # Ctrl-C may come just after the rename, and the archive's draft is then the result's only archive.
        if isinstance(error, OSError) or drafts[names.header].exists():
            for draft in drafts.values():
                discard(draft)
            for path, place in aside.items():
                with contextlib.suppress(OSError):
                    place.rename(behind_links(path))
        raise
    with contextlib.suppress(OSError):  # it can be read where it is
        rename(drafts[names.archive], targets[names.archive])
    _clear_drafts(folder, {drafts[names.archive], *aside.values()})
    for name in DEFAULT_NAMES.values():
        discard(folder / name)
    return aside


def _write_view(path: Path, make: Callable[[], bytes] | None, earlier: Path | None) -> None:
    """Write the result's table or picture, with the permissions of the `earlier` one. If that fails, warn."""
    written = False
    try:
        if make:
            replace_file(path, make(), DRAFT, earlier)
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
            aside = _commit(folder, contents)
            try:
                if contents.kind == "sweep":  # all that had arrived is now in the archive
                    replace_file(folder / JOURNAL, b"", DRAFT)
                for name, make in ((names.table, contents.table), (names.picture, contents.picture)):
                    _write_view(folder / name, make, aside.get(folder / name))
            finally:
                for outdated in aside.values():
                    discard(outdated)
    except OSError as error:
        raise failure(folder, error) from None
    finally:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()  # only if nothing came to be stored
    return folder
