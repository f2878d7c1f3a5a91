"""Result folders: written so that no failure loses an earlier result, and read with distrust.

A result is a JSON header, and an archive of arrays whose checksum is in the header. All files are first written under
hidden names. Renaming the header commits the result; until the archive has its own name too, it is read under the
hidden one.
"""

import contextlib
import dataclasses
import hashlib
import io
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from contin.arrays import Array
from contin.errors import ComputationError, InputError
from contin.model.formulas import Origin
from contin.model.model import Model
from contin.version import __version__

FORMAT_VERSION = 1
ARCHIVES = {"diagram": "branches.npz", "simulation": "simulation.npz", "dispersion": "modes.npz", "sweep": "sweep.npz"}
_DRAFT = ".contin-draft-"
_LARGEST_ARCHIVE = 16 * 2**30


def _is_ours(header: Path) -> bool:
    with contextlib.suppress(OSError), header.open("rb") as file:
        return bool(re.match(rb'\s*\{\s*"format":\s*"contin"', file.read(200)))
    return False


def check_target(folder: Path, kind: str) -> None:
    """Refuse, before any work is done, a place where this kind of result cannot be stored."""
    try:
        nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise OSError(f"{nearest} is no folder that you can write in")
        taken = folder.is_dir() and any(not path.name.startswith(_DRAFT) for path in folder.iterdir())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: cannot hold a result ({error}). Choose another folder.") from None
    if taken and not _is_ours(folder / f"{kind}.json"):
        raise InputError(f"{folder}: holds files, and is not a contin {kind}. Choose a new or empty folder.")


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _failure(path: Path, error: OSError) -> ComputationError:
    return ComputationError(
        f"{path}: could not be written ({error.strerror or error}). What was there is unchanged. "
        "Free some space, or choose another place."
    )


def write_file(path: Path, content: bytes) -> None:
    """Replace one file, all at once."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: is a folder, or lies in one that does not exist. Name a file that can be written.")
    draft = path.with_name(f"{_DRAFT}{os.getpid()}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
            return
        _write_through(draft, content)
        draft.replace(path)
    except OSError as error:
        raise _failure(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def archive(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def model_entry(model: Model) -> dict[str, Any]:
    origin = model._origin
    name = Path(origin.name).name
    return {
        "name": name,
        "text": origin.text or str(model),
        "tables": model._tables,
        "ignores_case": origin.ignores_case,
        "function": bool(origin.function),
    }


def read_model(entry: Mapping[str, Any]) -> Model:
    origin = Origin(str(entry["name"]), str(entry["text"]), ignores_case=bool(entry["ignores_case"]))
    if entry["function"]:
        from contin.model.black_box import BlackBox

        origin = dataclasses.replace(origin, function=BlackBox())
    if "file" in entry["tables"].get("space", {}):
        raise ValueError("its model names a file")
    return Model._from_tables(entry["tables"], origin)


def write_result(
    folder: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any], views: Mapping[str, bytes]
) -> None:
    """Store a header and its arrays, with `views`: tables and pictures that are made from them."""
    check_target(folder, kind)
    packed = archive(arrays)
    checksum = hashlib.sha256(packed).hexdigest()
    opening = {"format": "contin", "version": FORMAT_VERSION, "contin": __version__, "checksum": checksum}
    text = json.dumps(opening | dict(header), ensure_ascii=False, indent=1)
    files = {f"{kind}.json": text.encode(errors="replace"), ARCHIVES[kind]: packed, **views}
    drafts = {name: folder / f"{_DRAFT}{checksum[:16]}-{name}" for name in files}
    new = not folder.exists()
    try:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                _write_through(drafts[name], content)
        except BaseException:
            with contextlib.suppress(OSError):
                for draft in drafts.values():
                    draft.unlink(missing_ok=True)
                if new:
                    folder.rmdir()
            raise
        for name, draft in drafts.items():
            draft.replace(folder / name)
        for stale in (*folder.glob(f"{_DRAFT}*"), folder / "report.html"):
            stale.unlink(missing_ok=True)
    except OSError as error:
        raise _failure(folder, error) from None


def _read_arrays(folder: Path, name: str, checksum: str) -> dict[str, Array]:
    for path in (folder / name, *folder.glob(f"{_DRAFT}*-{name}")):
        if path.is_file() and hashlib.sha256(content := path.read_bytes()).hexdigest() == checksum:
            with np.load(io.BytesIO(content), allow_pickle=False) as stored:
                if sum(member.file_size for member in stored.zip.infolist()) > _LARGEST_ARCHIVE:
                    raise ValueError(f"{name} is too large")
                return dict(stored)
    raise ValueError(f"{name} is missing, or has changed since it was written")


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[tuple[str, dict[str, Any], dict[str, Array]]]:
    """The kind, header and arrays of a result. Whatever goes wrong while they are used is reported as damage."""
    if folder.suffix == ".json" and folder.is_file():
        folder = folder.parent
    kind = next((kind for kind in ARCHIVES if os.path.isfile(folder / f"{kind}.json")), None)
    if kind is None:
        raise InputError(f"{folder}: holds no contin result. Name the folder that --out or save() wrote.")
    faults = (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, RecursionError, MemoryError)
    try:
        header = json.loads((folder / f"{kind}.json").read_bytes())
        if header["format"] != "contin":
            raise ValueError(f"{kind}.json was not written by contin")
        if not (newer := header["version"] > FORMAT_VERSION):
            yield kind, header, _read_arrays(folder, ARCHIVES[kind], header["checksum"])
    except (*faults, zipfile.BadZipFile, zlib.error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"{folder}: the result is damaged ({cause}). Restore it, or run the job again.") from None
    if newer:
        raise InputError(
            f"{folder}: is in format {header['version']}, from a newer contin. This one, {__version__}, reads up to "
            f"format {FORMAT_VERSION}. Upgrade contin to open it."
        )
