"""What all results have in common: they can be stored, exported and drawn."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar, cast

from contin.dialect import in_commands
from contin.errors import InputError, brief, suggest
from contin.output.export.spreadsheets import TABLE_FORMATS, Columns
from contin.output.plots.canvas import Drawing, picture, png
from contin.output.plots.style.look import StyleOptions
from contin.output.store.files import write_file
from contin.output.store.folder import Contents, write_result
from contin.output.text.table import Page
from contin.readers.text import as_path

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes


PathLike = str | os.PathLike[str]
SomeResult = TypeVar("SomeResult", bound="Result")


class _Printer(Protocol):
    """The part of IPython's pretty printer that results use."""

    def text(self, text: str, /) -> None: ...


class Result:
    def _contents(self) -> Contents:
        """Return what is stored, but for the table and the picture."""
        raise NotImplementedError

    def _columns(self) -> Columns:
        """Return the result's table, by the name of each column."""
        raise NotImplementedError

    def _added(self, text: str) -> Columns:
        """Return the further columns that a user's name or expression gives."""
        raise InputError("Columns can be added only to the table of a diagram or a simulation.")

    def _long_table(self, table: str, add: Sequence[str]) -> Columns:
        """Return the long table of this name, with a further column for each expression."""
        raise InputError(f"A {type(self).__name__.lower()} has only one table. Name none.")

    def _table(self, table: str | None, add: Sequence[str]) -> Columns:
        """Return the usual table or a long one, with the further columns."""
        add = [add] if isinstance(add, str) else list(add)
        if table is not None:
            return self._long_table(table, add)
        return {**self._columns(), **{name: values for text in add for name, values in self._added(text).items()}}

    def _draw(self, axes: "Axes") -> None:
        """Draw the picture that is stored with the result."""
        raise NotImplementedError

    def _page(self) -> Page:
        """Return the summary that is printed, or shown in a notebook."""
        raise NotImplementedError

    def _reworded(self, change: Callable[[str], str]) -> "Result":
        """Return the result with `change` applied to each warning, or itself if its warnings hold no commands."""
        return self

    def _writers(self) -> dict[str, Callable[[], bytes]]:
        """Return, for each format, the function that gives the content of an export."""

        def writer(format: str) -> Callable[[], bytes]:
            return lambda: TABLE_FORMATS[format](self._columns())

        return {format: writer(format) for format in TABLE_FORMATS}

    def save(self, folder: PathLike) -> Path:
        """Store the result, with a table and a picture. `contin.open` reads it back.

        Parameters
        ----------
        folder : path
            A folder that is new or empty, or holds a result of the same kind, which is then replaced.

        Returns
        -------
        Path
            The folder that was used. An incomplete result never replaces a complete one,
            but goes into a new folder inside.

        Examples
        --------
        >>> contin.dispersion("holling-patches").save("modes").name
        'modes'
        """
        with in_commands():
            views = self._contents()._replace(table=self._writers()["csv"], picture=lambda: png(self._draw))
            return write_result(as_path(folder), views)

    def export(
        self, file: PathLike, format: str | None = None, *, add: Sequence[str] = (), table: str | None = None
    ) -> None:
        """Write the result's table to one file.

        Parameters
        ----------
        file : path
        format : {"csv", "excel", "xlsx"}, optional
            By default, the file's ending. "excel" is CSV that Excel reads as Unicode.
        add : list of str, optional
            For a diagram or a simulation: defined names, or expressions, to add as columns.
        table : {"points", "states", "orbits"}, optional
            A long table in place of the usual one: with a row for each special point, for each step and patch, or for
            each time and patch.

        Examples
        --------
        >>> contin.dispersion("holling-patches").export("modes.csv")
        """
        path, writers = as_path(file), self._writers()
        format = str(format or "") or ("auto" if path.name.startswith("b.") else path.suffix.lstrip(".").lower())
        if format not in writers:
            what = type(self).__name__.lower()
            raise InputError(f"{path}: a {what} has no format {brief(format)}. {suggest(format, writers)}")
        if not add and table is None:
            with in_commands():
                write_file(path, writers[format]())
        elif format in TABLE_FORMATS:
            write_file(path, TABLE_FORMATS[format](self._table(table, add)))
        else:
            what = "columns can be added" if add else "a long table can be written"
            raise InputError(f"{path}: {what} only to a table. {suggest('', TABLE_FORMATS)}")

    def to_frame(self, table: str | None = None, *, add: Sequence[str] = ()) -> "pandas.DataFrame":
        """Give the table that `export` writes. It needs pandas.

        Parameters
        ----------
        table, add : optional
            As for `export`.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> diagram = contin.trace("holling-patches", d2=(900, 1100))
        >>> list(diagram.to_frame().columns)[:4]
        ['branch', 'd2', 'u[1]', 'u[2]']
        >>> list(diagram.to_frame(table="states").columns)[:7]
        ['branch', 'kind', 'step', 'd2', 'patch', 'u', 'v']
        """
        try:
            import pandas
        except ImportError:
            raise InputError("to_frame needs pandas. Install it, or use export('table.csv').") from None
        return pandas.DataFrame(self._table(table, add)).infer_objects()

    def __str__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        """Show in IPython's console the table that `print` does."""
        printer.text(str(self))

    @staticmethod
    def _picture(draw: Drawing, ax: "Axes | None", file: PathLike | None, style: StyleOptions | None) -> "Axes":
        return picture(draw, ax, file, style)


def reworded(result: SomeResult, change: Callable[[str], str]) -> SomeResult:
    """Return a result with `change` applied to each of its warnings."""
    return cast(SomeResult, result._reworded(change))
