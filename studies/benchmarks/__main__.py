"""Run contin and its peers on the same work, and print a table: python studies/benchmarks [GROUP ...]"""

import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

import auto
import peers
import sizes
from timing import row

AGAINST_AUTO = {"holling": peers.holling, "fields": peers.fields, "cycles": peers.cycles, "curves": peers.curves}
OTHERS = {"simulation": peers.simulation, "growth": sizes.growth, "sweep": sizes.sweep, "commands": sizes.commands}


def main(groups: list[str]) -> None:
    known = [*AGAINST_AUTO, *OTHERS, "large"]
    if unknown := set(groups) - set(known):
        sys.exit(f"There is no group {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    row("work", "contin", "peer", "ratio (range)")
    row(*["---"] * 4)
    for group in groups or known:
        if group in AGAINST_AUTO and not auto.installed():
            row(group, "skipped: install Debian's auto-07p and gfortran")
        elif group == "simulation" and not importlib.util.find_spec("pde"):
            row(group, "skipped: install py-pde")
        elif group in AGAINST_AUTO:
            with tempfile.TemporaryDirectory() as folder:
                AGAINST_AUTO[group](Path(folder))
        elif group == "large":  # spawned processes cannot import a folder's __main__
            subprocess.run([sys.executable, "-c", "import sizes; sizes.large()"], cwd=Path(__file__).parent, check=True)
        else:
            OTHERS[group]()


if __name__ == "__main__":
    main(sys.argv[1:])
