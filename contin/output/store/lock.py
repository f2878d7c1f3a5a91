"""One writer at a time in a result's folder, among threads and processes.

The system frees the lock of a process that dies. Its file is removed after use, so that a result's folder holds
nothing but the result.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from contin import progress
from contin.output.store.files import discard
from contin.output.store.layout import HIDDEN

PAUSE = 0.02  # seconds between two tries
TRIES_BEFORE_NOTICE = 250  # tries, after which the wait is explained


def _try_to_lock(descriptor: int) -> bool:
    """Try to lock a file without waiting, and say whether the caller may go ahead."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)  # any other error: this file system has no locks
    return True


def _still_there(descriptor: int, path: Path) -> bool:
    """Say whether the open file is still at `path`. Its last holder may have removed it since it was opened."""
    with contextlib.suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.stat())
    return False


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for the folder's lock, and hold it for the block. A long wait is explained to the user."""
    path, tries = folder / f"{HIDDEN}lock", 0
    while True:
        with path.open("ab") as file:
            if _try_to_lock(file.fileno()) and _still_there(file.fileno(), path):
                try:
                    yield
                finally:
                    if sys.platform == "win32":  # which removes only what nobody has open
                        file.close()
                    discard(path)
                return
        tries += 1
        if tries == TRIES_BEFORE_NOTICE:
            progress.notice(f"Waiting for another program that is saving to {folder}.")
        time.sleep(PAUSE)
