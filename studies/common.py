"""What the studies share: their options, their tables and their figures."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure


class Study:
    def __init__(self, name: str, description: str, words: list[str] | None = None) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--quick", action="store_true", help="fewer and shorter runs")
        parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output", help="folder for figures")
        arguments = parser.parse_args(words)
        self.name, self.quick, self.out = name, arguments.quick, arguments.out
        self.results: dict[str, object] = {}
        print(f"{description}\n\n{'':52}{'paper':>24}{'contin':>24}")

    def report(self, label: str, paper: object, ours: object) -> None:
        self.results[label] = ours
        print(
            f"{label:52}"
            + "".join(f"{value:>24.12g}" if isinstance(value, float) else f"{value!s:>24}" for value in (paper, ours))
        )

    def report_elasticities(self, label: str, point) -> None:
        """Report a special point's elasticities, the largest first. No paper prints them."""
        for name, value in sorted(point.elasticity.items(), key=lambda item: -abs(item[1])):
            self.report(f"elasticity of {label} to {name}", "-", value)

    def figure(self, rows: int, columns: int):
        figure = Figure((5.2 * columns, 3.6 * rows), layout="constrained")
        return figure, figure.subplots(rows, columns, squeeze=False).ravel()

    def save(self, figure: Figure, suffix: str = "") -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / f"{self.name}{suffix}.png", dpi=80)
