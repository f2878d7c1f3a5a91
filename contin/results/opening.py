"""Opening a stored result of any kind."""

import os
from pathlib import Path
from typing import Any

from contin.output.store import reading
from contin.output.stored_diagram import read_diagram
from contin.results.diagram import Diagram


def open(folder: str | os.PathLike[str]) -> Any:
    """The result that `save` or `--out` stored in a folder. Nothing in it is run as code."""
    with reading(Path(folder)) as (_, header, arrays):
        return Diagram(read_diagram(header, arrays))
