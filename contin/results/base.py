"""What all results have in common."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]


class Result:
    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """A notebook shows the table that `print` does."""
        printer.text(str(self))

    @staticmethod
    def _picture(draw: Callable[[Any], None], ax: "Axes | None", file: PathLike | None) -> "Axes":
        from contin.output.canvas import picture

        return picture(draw, ax, file)
