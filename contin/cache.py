"""The cache of machine code, in a folder of the user's. A damaged or unwritable cache costs time, never a failure.

Each entry is a file that is named by the hash of its key, and begins with a checksum of its content.
"""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
import time
from pathlib import Path

_CHECKSUM = hashlib.sha256().digest_size
_OURS = re.compile(r"[0-9a-f]{40}\.(bin|[0-9a-f]{12})")  # entries, and drafts that a killed run has left
DAY = 86_400  # seconds
UNUSED_DAYS = 90  # an entry that has not been read for so long is removed
MOST_BYTES = 500 * 10**6  # the engine takes about a fiftieth of this, and a model far less


def folder() -> Path:
    """Return the cache's folder: that in the variable CONTIN_CACHE, or else the platform's usual place."""
    if chosen := os.environ.get("CONTIN_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("contin")


def _path(key: str) -> Path:
    return folder() / (hashlib.sha256(key.encode()).hexdigest()[:40] + ".bin")


def fault() -> str:
    """Return the reason why the cache cannot be written, or an empty text if it can."""
    try:
        folder().mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.TemporaryFile(dir=folder(), buffering=0) as file:
            file.write(b"contin")
    except OSError as error:
        return str(error.strerror or error)
    return ""


def read(key: str) -> bytes | None:
    """Return what was written under this key, or None if it is missing or damaged."""
    path = _path(key)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        if path.stat().st_mtime < time.time() - DAY:
            path.touch()  # its time says when it was last used
    content = stored[_CHECKSUM:]
    return content if hashlib.sha256(content).digest() == stored[:_CHECKSUM] else None


@functools.cache
def _prune(place: Path) -> None:
    """Remove the entries that have long been unused, and the least recently used ones beyond the limit on size.

    This is done once in a run, at its first write. Files that are not named like entries are left alone.
    """
    entries = []
    for entry in os.scandir(place):
        with contextlib.suppress(OSError):  # another run may be pruning too
            if _OURS.fullmatch(entry.name):
                entries.append((entry.stat().st_mtime, entry.stat().st_size, entry.path))
    total = 0
    for used, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES or used < time.time() - UNUSED_DAYS * DAY:
            with contextlib.suppress(OSError):
                os.unlink(path)


def write(key: str, content: bytes) -> None:
    """Store some bytes under a key, or do nothing if the cache cannot be written.

    A finished file is renamed into place, so that other runs at the same time never see half of one.
    """
    path = _path(key)
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
        _prune(path.parent)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
