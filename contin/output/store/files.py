"""Replacing one file all at once: a draft is written beside it, and renamed."""

import contextlib
import os
import stat
import sys
import time
from pathlib import Path

from contin.errors import ComputationError, InputError
from contin.output.store.layout import DRAFT, FILE_DRAFT, is_part_of_a_result

# Windows cannot rename a file while it is open elsewhere, as it briefly is in a virus scanner or another reader.
RENAME_PAUSES = (0.02, 0.1, 0.3, 1.0) if sys.platform == "win32" else ()


def behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))


def write_draft(draft: Path, content: bytes, target: Path) -> None:
    """Write a draft through to the disk, with the permissions and owner of `target` if that exists."""
    old = target.stat() if target.exists() else None
    if old and not os.access(target, os.W_OK):
        raise PermissionError(f"{target.name} is read-only")
    mode = stat.S_IMODE(old.st_mode) if old else 0o666
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    if old:
        with contextlib.suppress(OSError):  # some file systems have no permissions
            draft.chmod(mode)
        with contextlib.suppress(OSError, AttributeError):  # and only root may give a file away
            os.chown(draft, old.st_uid if os.geteuid() == 0 else -1, old.st_gid)


def rename(draft: Path, target: Path) -> None:
    """Put a draft in its target's place. On Windows, try again for a while if the target is in use."""
    for pause in RENAME_PAUSES:
        with contextlib.suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)


def discard(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def failure(path: Path, error: OSError) -> ComputationError:
    remedy = "Close any program that has it open" if isinstance(error, PermissionError) else "Free some space"
    return ComputationError(
        f"{path}: could not be written ({error.strerror or error}). What was there is unchanged. "
        f"{remedy}, or choose another place."
    )


def set_aside(path: Path) -> Path | None:
    """Give a file the name of a draft, and return that; or None if there is no such file, or it cannot be moved."""
    target = behind_links(path)
    aside = target.with_name(f"{DRAFT}{os.urandom(8).hex()}")
    with contextlib.suppress(OSError):
        if target.is_file():
            return target.rename(aside)
    return None


def replace_file(path: Path, content: bytes, prefix: str = FILE_DRAFT, earlier: Path | None = None) -> None:
    """Replace a file's content atomically: after any failure it has either all the old or all the new.

    A symbolic link stays a link, and the file that it leads to is replaced. `prefix` begins the draft's name. The
    permissions are those of the file that is replaced, which is at `earlier` if it has been set aside.
    """
    target = behind_links(path)
    draft = target.with_name(f"{prefix}{os.urandom(8).hex()}")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
            return
        write_draft(draft, content, earlier or target)
        rename(draft, target)
    except OSError as error:
        raise failure(path, error) from None
    finally:
        discard(draft)


def write_file(path: Path, content: bytes) -> None:
    """Write a file that the user has named, unless that would damage a stored result."""
    if not os.path.isdir(path.parent) or os.path.isdir(path):
        raise InputError(f"{path}: is a folder, or lies in one that does not exist. Name a file that can be written.")
    if is_part_of_a_result(path):
        raise InputError(f"{path}: is part of a stored result. Choose another name.")
    replace_file(path, content)
