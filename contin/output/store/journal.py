"""A sweep's results as they arrive: a line of JSON for each grid point, from which an interrupted sweep resumes."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from contin import progress
from contin.arrays import Array
from contin.errors import ComputationError, InputError
from contin.json_values import Json
from contin.output.store.folder import Contents, check_target, write_result
from contin.output.store.layout import JOURNAL
from contin.output.store.lock import locked
from contin.output.store.reading import Damaged, reading
from contin.output.text.json_text import strict_json

Record = dict[str, Json]  # a grid point's "index", "points" and "warnings", and its "error" if it failed
Records = dict[int, Record]  # by index


def values_at(grid: Mapping[str, Sequence[float]], index: int) -> dict[str, float]:
    """Return the parameter values of a grid point. Points are numbered with the last axis running fastest."""
    values = {}
    for name in reversed(list(grid)):
        index, place = divmod(index, len(grid[name]))
        values[name] = grid[name][place]
    return {name: values[name] for name in grid}


def packed(records: Records) -> dict[str, Array]:
    """Encode the records as one array of JSON bytes, for the result's archive."""
    return {"records": np.frombuffer(json.dumps([records[index] for index in sorted(records)]).encode(), np.uint8)}


def read_records(folder: Path, arrays: Mapping[str, Array]) -> Records:
    """Read the records in the archive, and those added to the journal since. A truncated line is skipped."""
    records = json.loads(arrays["records"].tobytes())
    if (folder / JOURNAL).is_file():
        for line in (folder / JOURNAL).read_bytes().splitlines():
            with contextlib.suppress(ValueError):
                records.append(json.loads(line))
    return {int(record["index"]): record for record in records}


def same_plan(first: Mapping[str, Json], second: Mapping[str, Json]) -> bool:
    """Say whether two sweeps compute the same things. The order of the axes counts, since it numbers the grid."""
    return (
        first["parameter"] == second["parameter"]
        and first.get("until") == second.get("until")
        and first["settings"] == second["settings"]
        and first["model"]["tables"] == second["model"]["tables"]
        and list(first["over"].items()) == list(second["over"].items())
    )


class Journal:
    """The records of a sweep so far, kept in memory and, if there is a folder, on disk.

    If the folder holds the same sweep already, its records are taken over. Those whose worker failed are dropped, so
    that they are computed again. So are all those of a Python function that was stored without its fingerprint.
    """

    def __init__(self, folder: Path | None, plan: Mapping[str, Json]) -> None:
        self.folder = folder
        self.plan = plan
        self.begun = False  # whether the folder holds this sweep's header
        self.records: Records = {}
        if folder is None:
            return
        check_target(folder, "sweep")
        if not (folder / "sweep.json").exists():
            return
        try:
            with reading(folder) as (_, header, arrays):
                self.begun = same_plan(header, plan)
                fingerprint = header["model"].get("fingerprint")
                records = read_records(folder, arrays)
        except Damaged:
            progress.notice(f"The sweep in {folder} is damaged, so it is computed anew.")
            self.begun = False
            return
        if not self.begun:
            raise InputError(f"{folder}: holds a different sweep. Choose another folder, or remove that one.")
        if fingerprint == plan["model"].get("fingerprint"):
            self.records = {
                k: record for k, record in records.items() if "worker failed" not in record.get("error", "")
            }
        elif fingerprint is not None:
            raise InputError(
                f"{folder}: holds a sweep of a different function, or of this one before it or its data were changed. "
                "Choose another folder, or remove that one."
            )

    def add(self, records: list[Record]) -> None:
        """Keep new records. Each is written after a line break, so that a truncated line cannot spoil it."""
        self.records.update((record["index"], record) for record in records)
        if self.folder is None:
            return
        if not self.begun:
            self.folder = write_result(self.folder, Contents("sweep", self.plan, packed({}), complete=False))
            self.begun = True
        try:
            with locked(self.folder), (self.folder / JOURNAL).open("a", encoding="utf-8") as file:
                file.write("".join("\n" + strict_json(record) for record in records))
        except OSError as error:
            raise ComputationError(
                f"{self.folder}: could not be written ({error}). Free some space, and resume."
            ) from None
