"""The notice that tells the user why a job is slow to begin."""

import math
import time

from contin import cache, progress

QUIET_SECONDS = 600  # one job compiles many functions, and is told of the first
_last_notice = [-math.inf]


def announce_compiling() -> None:
    """Say that the engine is being compiled, unless that was said lately. Warn if the result cannot be cached."""
    if time.monotonic() - _last_notice[0] < QUIET_SECONDS:
        return
    _last_notice[0] = time.monotonic()
    if fault := cache.fault():
        progress.warn(
            f"The cache {cache.folder()} cannot be written ({fault}), so the engine is compiled again on every run, "
            "which can take a minute. Set CONTIN_CACHE to a folder that you can write in."
        )
    else:
        progress.notice("Compiling the engine for this kind of job. This happens once, and can take a minute.")
