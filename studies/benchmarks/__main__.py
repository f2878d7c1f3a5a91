"""Run contin and its peers on the same work, and print a table: python studies/benchmarks [GROUP ...]"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import auto
import cores
import every_state
import hard
import peers
import sizes
from timing import on_cores, row

import contin

AGAINST_AUTO = {"holling": peers.holling, "fields": peers.fields, "cycles": peers.cycles, "curves": peers.curves}
AGAINST_AUTO |= {job.__name__: job for job in (hard.patterns, hard.large_cycle, hard.homoclinic, hard.canard)}
ON_TWO_CORES = {"diagrams": cores.diagrams, "sweep": cores.sweep}
GROUPS = [*AGAINST_AUTO, "simulation", "growth", *ON_TWO_CORES, "commands", "states", "large"]


def run(group: str) -> None:
    if group in AGAINST_AUTO and not auto.installed():
        row(group, "skipped: install Debian's auto-07p and gfortran")
    elif group == "simulation" and not importlib.util.find_spec("pde"):
        row(group, "skipped: install py-pde")
    elif group in ON_TWO_CORES and len(os.sched_getaffinity(0)) < 2:
        row(group, "skipped: it needs two cores")
    elif group in AGAINST_AUTO:
        with tempfile.TemporaryDirectory() as folder, on_cores(1):
            AGAINST_AUTO[group](Path(folder))
    elif group == "simulation":
        with on_cores(1):
            peers.simulation()
    elif group in ON_TWO_CORES:
        ON_TWO_CORES[group]()
    elif group == "commands":
        sizes.commands()
    elif group == "states":
        every_state.timings()
    else:  # these spawn processes, which cannot import a folder's __main__
        subprocess.run([sys.executable, "-c", f"import sizes; sizes.{group}()"], cwd=Path(__file__).parent, check=True)


def main(groups: list[str]) -> None:
    if not hasattr(os, "sched_setaffinity"):
        sys.exit("The benchmarks need Linux, to hold each job to its number of cores.")
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"There is no group {', '.join(unknown)}. Choose from: {', '.join(GROUPS)}.")
    contin.compile_engine()
    row("work", "contin", "against", "ratio (range)")
    row(*["---"] * 4)
    for group in groups or GROUPS:
        run(group)


if __name__ == "__main__":
    main(sys.argv[1:])
