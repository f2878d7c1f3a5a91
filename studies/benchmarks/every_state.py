"""What it costs to seek every stable state, and to prove that no equilibrium is missing. Each answer is checked."""

import compileall
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from timing import brusselator, compare, ring, row, seconds

import contin

HOLLING_TRACE = "trace holling-patches --vary d2=900:1100"
REPEATS = 3


def _command(line: str, **environment: str) -> tuple[float, dict[str, Any]]:
    """Run a command in a process of its own, and return its time and its result."""
    words = [sys.executable, "-m", "contin", *line.split(), "--json"]
    runs = []
    run = partial(subprocess.run, words, check=True, capture_output=True, env=os.environ | environment)
    return seconds(lambda: runs.append(run())), json.loads(runs[0].stdout)


def _against_its_aim(work: str, times: list[float], aim: float) -> None:
    ratios = f"{statistics.median(times) / aim:.2g} ({min(times) / aim:.2g} to {max(times) / aim:.2g})"
    row(f"{work}, against its aim", f"{statistics.median(times):.2g} s", f"{aim:g} s", ratios)


def _first_command() -> None:
    times = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            time, diagram = _command(f"{HOLLING_TRACE} --out {Path(folder, 'results')}", CONTIN_CACHE=folder)
        assert len(diagram["branches"]) == 3
        times.append(time)
    _against_its_aim("the README's command, with an empty cache", times, 4)


def _proof(work: str, line: str, equilibria: int, aim: float) -> None:
    _, *runs = (_command(line) for _ in range(REPEATS + 1))  # the first fills the cache
    for _, result in runs:
        assert result["proved"] and sum(each["kind"] == "equilibrium" for each in result["solutions"]) == equilibria
    _against_its_aim(work, [time for time, _ in runs], aim)


def _search(work: str, job: Callable[..., contin.Diagram]) -> None:
    connected = partial(job, connected=True)
    assert len(job().branches) >= len(connected().branches)
    compare(f"{work}: the default search, against `--connected`", partial(seconds, job), partial(seconds, connected))


def timings() -> None:
    compileall.compile_dir(Path(contin.__file__).parent, quiet=1)  # as pip does, and as an editable install may not
    _first_command()
    _search("two Holling patches", partial(contin.trace, "holling-patches", d2=(900, 1100)))
    _search("Leslie-Gower, with cycles", partial(contin.trace, "leslie-gower", b=(0.19, 0.26), cycles=True))
    _search("a ring of 8", partial(contin.trace, ring(8), d2=(100, 600)))
    _search("Brusselator, 100 cells", partial(contin.trace, brusselator(100), B=(2.5, 2.75)))
    _proof("`states` on four Holling patches", "states holling-patches --set space.size=4 --set d2=1100", 11, 3)
    _proof("`trace --prove` on two", f"{HOLLING_TRACE} --prove --at d2=1100", 5, 10)
