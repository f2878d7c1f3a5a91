"""Machine code kept in the user's cache folder. A damaged or unwritable cache costs time, never a failure."""

import contextlib
import hashlib
import os
from pathlib import Path

_CHECKSUM = hashlib.sha256().digest_size


def folder() -> Path:
    if chosen := os.environ.get("CONTIN_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("contin")


def _path(key: str) -> Path:
    return folder() / (hashlib.sha256(key.encode()).hexdigest()[:40] + ".bin")


def read(key: str) -> bytes | None:
    """What was written under this key, if it is still whole."""
    try:
        stored = _path(key).read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM:]
    return content if hashlib.sha256(content).digest() == stored[:_CHECKSUM] else None


def write(key: str, content: bytes) -> None:
    """Store by renaming a finished file, so that runs at the same time never see half of one."""
    path = _path(key)
    draft = path.with_suffix(f".{os.urandom(6).hex()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
