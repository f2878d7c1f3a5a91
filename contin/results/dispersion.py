"""The result of `dispersion`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from contin.arrays import Array
from contin.json_values import Json
from contin.output.export.spreadsheets import Columns
from contin.output.plots import canvas
from contin.output.plots.style.look import StyleOptions
from contin.output.plots.style.names import title_of
from contin.output.store.folder import Contents
from contin.output.store.model import model_entry, read_model
from contin.output.text.heading import heading_of
from contin.output.text.rounding import cleaned
from contin.output.text.table import Page, Table
from contin.readers.model import Model, model_of
from contin.results.base import PathLike, Result
from contin.stability.growth import Growth
from contin.systems.evolution.spectrum import NEUTRAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ARRAYS = ("state", "laplacian", "exponents", "counts")
NO_GROWTH = 1e-15  # a rate that is rounding error


class Mode(NamedTuple):
    """One spatial mode of a uniform state, with the real part and the frequency of its leading eigenvalue."""

    laplacian: float  # the eigenvalue of minus the Laplacian; k^2 on a field
    growth: float
    frequency: float
    multiplicity: int


class Dispersion(Result):
    """How fast each spatial mode of a uniform state grows. Print it for a table.

    Examples
    --------
    >>> [mode.laplacian for mode in contin.dispersion("holling-patches").modes]
    [0.0, 2.0]
    """

    def __init__(self, growth: Growth) -> None:
        self._growth = growth

    @property
    def model(self) -> Model:
        """The model, with the values that the job used."""
        return model_of(self._growth.model)

    @property
    def modes(self) -> list[Mode]:
        """Every mode, each with its `laplacian`, `growth`, `frequency` and `multiplicity`."""
        growth = self._growth
        columns = (growth.laplacian, growth.exponents.real, np.abs(growth.exponents.imag), growth.counts)
        return [Mode(*row) for row in zip(*(column.tolist() for column in columns))]

    @property
    def fastest(self) -> Mode:
        """The mode with the greatest growth rate."""
        return max(self.modes, key=lambda mode: mode.growth)

    @property
    def spreading_speed(self) -> float | None:
        """The linear spreading speed of an unstable state of a field, towards larger x; and else None."""
        speeds = self._growth.spreading_speeds
        return speeds[1] if speeds else None

    @property
    def spreading_speed_left(self) -> float | None:
        """The same towards smaller x. It differs under a flow, and is negative if the disturbance is washed away."""
        speeds = self._growth.spreading_speeds
        return 0.0 - speeds[0] if speeds else None

    def _spreading(self) -> dict[str, Json]:
        if self.spreading_speed is None:
            return {}
        return {"spreading_speed": self.spreading_speed, "spreading_speed_left": self.spreading_speed_left}

    def _spreading_words(self) -> str:
        if self.spreading_speed is None:
            return ""
        right, left = f"{self.spreading_speed:.8g}", f"{self.spreading_speed_left:.8g}"
        speeds = right if right == left else f"{right} to the right and {left} to the left"
        return f"\nIts linear spreading speed is {speeds}. A pulled front has that speed, and a pushed one is faster."

    @property
    def warnings(self) -> list[str]:
        """What had to be guessed in reading the model."""
        return list(self._growth.model.origin.warnings)

    def to_dict(self) -> dict[str, Json]:
        """Give the result as plain lists and dicts.

        Returns
        -------
        dict
            What `--json` prints.

        Examples
        --------
        >>> list(contin.dispersion("holling-patches").to_dict())
        ['state', 'modes', 'fastest', 'warnings']
        """
        state = dict(zip(self._growth.model.variables, self._growth.state.tolist()))
        modes = [mode._asdict() for mode in self.modes]
        result: dict[str, Json] = {"state": state, "modes": modes, "fastest": self.fastest._asdict()}
        return result | self._spreading() | {"warnings": self.warnings}

    def _draw(self, axes: "Axes") -> None:
        """Plot growth rates, up to twice the index of the last mode that grows or nearly does."""
        growth, space = self._growth, self._growth.model.space
        rates, waves = growth.exponents.real, space.is_field or space.shape == "line"
        x = np.sqrt(growth.laplacian) if waves else growth.laplacian
        interesting = np.flatnonzero(rates >= min(rates[0], -abs(rates.max())))
        shown = slice(max(12, 2 * int(interesting.max(initial=0))))
        axes.axhline(0, color="0.6", linewidth=0.8)
        style = "-" if space.shape == "line" else "o"
        oscillates = growth.exponents.imag[shown] != 0
        for label, chosen, colour in zip(("stationary", "oscillating"), (~oscillates, oscillates), canvas.palette()):
            if chosen.any():
                values = np.where(chosen, rates[shown], np.nan)
                canvas.add_keys(axes.plot(x[shown], values, style, color=colour, markersize=4, label=label))
        canvas.finish(
            axes,
            title_of(self._growth.model),
            "wave number" if waves else "eigenvalue of minus the Laplacian",
            "growth rate",
        )

    def plot(
        self, *, ax: "Axes | None" = None, file: PathLike | None = None, style: StyleOptions | None = None
    ) -> "Axes":
        """Draw the growth rate against the mode.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, a new figure.
        file : path, optional
            Write the picture to this PNG, SVG or PDF file.
        style : dict, optional
            How it looks: "size", "font_size", "title", "xlabel", "ylabel", "legend", "colours", "math" and "name", as
            in `{"size": "column", "title": ""}`. The manual's page on pictures explains each.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> axes = contin.dispersion("segel-jackson").plot(file="modes.png")
        """
        return self._picture(self._draw, ax, file, style)

    def _contents(self) -> Contents:
        header = {"model": model_entry(self._growth.model), "fastest": self.fastest._asdict()} | self._spreading()
        return Contents("dispersion", header, {name: getattr(self._growth, name) for name in _ARRAYS})

    def _columns(self) -> Columns:
        return dict(zip(Mode._fields, zip(*self.modes)))

    def _page(self) -> Page:
        """Give the verdict, and a table of the 15 fastest modes or, on the infinite line, of a sample of all."""
        fastest = self.fastest
        values = self.to_dict()["state"]
        starts = abs(self._growth.model.state("start", 1.0)).max(axis=0)
        sizes = [start or starts.max() for start in starts]
        state = ", ".join(f"{k} = {float(cleaned(v, size)):.10g}" for (k, v), size in zip(values.items(), sizes))

        def is_neutral(mode: Mode) -> bool:
            return abs(mode.growth) <= NEUTRAL * mode.frequency + NO_GROWTH

        def cells(mode: Mode) -> list[str]:
            return [f"{value:.10g}" for value in (mode._replace(growth=0.0) if is_neutral(mode) else mode)]

        neutral = is_neutral(fastest)
        verdict = "neutrally stable" if neutral else "unstable" if fastest.growth > 0 else "stable"
        heading = f"{heading_of(self._growth.model)}\nThe uniform state {state} is {verdict}.{self._spreading_words()}"
        shown = sorted(sorted(self.modes, key=lambda mode: -mode.growth)[:15])
        if self._growth.model.space.shape == "line":
            shown = sorted({*self.modes[::14], fastest})
        rows = [[*cells(mode), "fastest" if mode == fastest else ""] for mode in shown]
        rest = ""
        if len(rows) < len(self.modes):
            rest = f"These are {len(rows)} of {len(self.modes)} modes; --json lists them all."
        return Page([heading, Table([*Mode._fields, ""], rows), rest], self.warnings)

    def __repr__(self) -> str:
        return f"<Dispersion: fastest {self.fastest}>"


def read_dispersion(header: Mapping[str, Json], arrays: Mapping[str, Array]) -> Dispersion:
    return Dispersion(Growth(read_model(header["model"]), *(arrays[name] for name in _ARRAYS)))
