"""Progress on standard error. The bar appears only on a terminal, and only once the work has proved long."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from contin.output.text.table import printable

if TYPE_CHECKING:
    from rich.progress import Progress

SECONDS_BEFORE_BAR = 0.7  # a shorter job would only make the bar flicker


class Terminal:
    """The listener for `contin.progress` that writes to standard error. It keeps the warnings, for --json."""

    def __init__(self) -> None:
        self.next_update = time.monotonic() + SECONDS_BEFORE_BAR if sys.stderr.isatty() else float("inf")
        self.bar: Progress | None = None
        self.warnings: list[str] = []

    def update(self, text: str, fraction: float | None) -> None:
        if time.monotonic() < self.next_update:
            return
        self.next_update = time.monotonic() + 0.1
        if self.bar is None:
            from rich import console, progress

            label = progress.TextColumn("{task.description}", markup=False)
            columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), label)
            self.bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
            self.task = self.bar.add_task(text, total=None)
            self.bar.start()
        self.bar.update(self.task, description=text, total=None if fraction is None else 1.0, completed=fraction or 0)

    def notice(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self.notice(f"Warning: {printable(text)}")

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()
            self.bar = None
