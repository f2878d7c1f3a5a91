"""Opening a result's folder. Nothing in it is trusted, and nothing is run."""

import contextlib
import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from contin.arrays import Array
from contin.errors import InputError
from contin.json_values import Json
from contin.output.store.files import behind_links
from contin.output.store.layout import DRAFT, FILES
from contin.version import __version__

FORMAT_VERSION = 2
_LARGEST_ARCHIVE = 16 * 2**30  # bytes when unpacked, so that a small file cannot claim any amount of memory
_DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, RecursionError, MemoryError)


class Damaged(InputError):
    """A stored result cannot be read, and so may be written anew."""


def _archive_with(checksum: str, path: Path) -> bytes | None:
    """Return the content of the archive that has this checksum, or None.

    While a result is being saved, its archive may still be a draft, or get its own name just as the drafts are
    searched. So that name is tried both before and after them.
    """
    for place in (path, *behind_links(path).parent.glob(f"{DRAFT}*-{path.name}"), path):
        with contextlib.suppress(FileNotFoundError):
            if place.is_file() and hashlib.sha256(content := place.read_bytes()).hexdigest() == checksum:
                return content
    return None


def _unpacked(content: bytes) -> dict[str, Array]:
    """Return the arrays of an archive by name. Pickled objects are refused."""
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        if sum(member.file_size for member in stored.zip.infolist()) > _LARGEST_ARCHIVE:
            raise ValueError("its arrays are too large")
        return dict(stored)


def _header_and_arrays(folder: Path, kind: str) -> tuple[dict[str, Json], dict[str, Array] | None]:
    """Return a result's header and its arrays, or None for those if the format is too new.

    If no archive matches the header, the result may just have been saved again. So it is read again for as long as the
    header changes.
    """
    files = FILES[kind]
    earlier = None
    while (text := (folder / files.header).read_bytes()) != earlier:
        header = json.loads(text)
        earlier = text
        if header["format"] != "contin":
            raise ValueError(f"{files.header} was not written by contin")
        if header["version"] > FORMAT_VERSION:
            return header, None
        if content := _archive_with(header["checksum"], folder / files.archive):
            return header, _unpacked(content)
    raise ValueError(f"{files.archive} is missing, or has changed since it was written")


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[tuple[str, dict[str, Json], dict[str, Array]]]:
    """Give the kind, header and arrays of a result. Whatever goes wrong while they are used is reported as damage."""
    if folder.suffix == ".json" and folder.is_file():
        folder = folder.parent
    kind = next((kind for kind, files in FILES.items() if os.path.isfile(folder / files.header)), None)
    if kind is None:
        raise InputError(f"{folder}: holds no contin result. Name the folder that --out or save() wrote.")
    try:
        header, arrays = _header_and_arrays(folder, kind)
        if arrays is not None:
            yield kind, header, arrays
            return
    except (*_DAMAGE, zipfile.BadZipFile, zlib.error) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise Damaged(f"{folder}: the result is damaged ({cause}). Restore it, or run the job again.") from None
    raise InputError(
        f"{folder}: is in format {header['version']}, from a newer contin. This one, {__version__}, reads up to "
        f"format {FORMAT_VERSION}. Upgrade contin to open it."
    )
