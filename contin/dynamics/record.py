"""The record of a simulation, and the joining of two records where one run continues another."""

from dataclasses import dataclass, replace

import numpy as np

from contin.arrays import Array
from contin.dynamics.judging.verdict import Outcome
from contin.model.definition import Definition

SNAPSHOT_NUMBERS = 8_000_000  # in all snapshots of a large model together: 64 MB
DISTURBED = "The run came to rest on"  # begins the warning that a run was disturbed, which holds for its sequels too


@dataclass(frozen=True, eq=False)
class History:
    """The record of a simulation: summaries over space at many times, and whole states at fewer."""

    model: Definition
    times: Array
    series: Array  # by time, measure and variable; the measures are the total, least and greatest over space
    snapshot_times: Array
    snapshots: Array  # by time, cell and variable; the last is the final state
    outcome: Outcome = Outcome("undecided")
    warnings: tuple[str, ...] = ()
    complete: bool = True

    @property
    def end(self) -> float:
        return float(self.snapshot_times[-1])

    @property
    def disturbances(self) -> tuple[str, ...]:
        """The warnings that say where the run was disturbed."""
        return tuple(warning for warning in self.warnings if warning.startswith(DISTURBED))


def _selected(history: History, samples: Array, snapshots: Array) -> History:
    """Return the part of a record that two masks or lists of indices choose."""
    return replace(
        history,
        times=history.times[samples],
        series=history.series[samples],
        snapshot_times=history.snapshot_times[snapshots],
        snapshots=history.snapshots[snapshots],
    )


def before(history: History, time: float) -> History | None:
    """Return a record up to its last snapshot before a time, or None if that is no later than its beginning."""
    snapshots = history.snapshot_times < time
    if snapshots.sum() < 2:
        return None
    return _selected(history, history.times <= history.snapshot_times[snapshots][-1], snapshots)


def _thinned(history: History) -> History:
    """Return a record with every second snapshot and sample. Its first and its last stay."""
    count = len(history.snapshot_times)
    snapshots = np.union1d(np.arange(0, count, 2), [count - 1])
    samples = np.isin(history.times, history.snapshot_times[snapshots])
    samples[::2] = True
    return _selected(history, samples, snapshots)


def joined(earlier: History, later: History) -> History:
    """Return the record of two runs as one, where the later begins at the end of the earlier.

    A large earlier record is thinned, so that memory stays bounded however often a run goes on.
    """
    if earlier.snapshots.size > SNAPSHOT_NUMBERS:
        earlier = _thinned(earlier)
    later = _selected(later, later.times > earlier.end, later.snapshot_times > earlier.end)
    return History(
        earlier.model,
        np.concatenate([earlier.times, later.times]),
        np.concatenate([earlier.series, later.series]),
        np.concatenate([earlier.snapshot_times, later.snapshot_times]),
        np.concatenate([earlier.snapshots, later.snapshots]),
    )


def evenly_sampled(history: History) -> History:
    """Return a record whose samples are nearly equally spaced, so that its last quarter is that of the time."""
    wanted = np.linspace(history.times[0], history.times[-1], len(history.times))
    return _selected(history, np.searchsorted(history.times, wanted), np.arange(len(history.snapshots)))
