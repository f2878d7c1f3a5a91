"""Where a sweep's grid points are computed: in this process, in helper processes, or on a Dask cluster.

A task is JSON text that holds the model's tables, so a worker needs no file, and compiles the model once.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import itertools
import json
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

from contin import progress
from contin.dialect import in_commands
from contin.errors import ComputationError, ContinError, InputError
from contin.jobs.sweep.grid_points import at_grid_point, critical_record, simulation_record
from contin.json_values import Json
from contin.model.definition import Definition
from contin.output.store.journal import Record
from contin.output.store.model import read_model

if TYPE_CHECKING:
    from distributed import Client, Future, as_completed

GridPoint = tuple[int, dict[str, float]]  # a grid point's number, and its values

_ALONE_SECONDS = 1.0  # a sweep that is done sooner starts no helpers
_BATCH_SECONDS = 0.3  # of work in a batch: long beside the cost of sending it, and short beside the wait for the last
_IDLE_SECONDS = 3.0  # without an answer, after which a scheduler is asked whether it has workers
_BATCHES_IN_FLIGHT = 2000  # on a cluster: enough for all its workers, and quickly sent
_GONE = "The scheduler went away. Run the same sweep again, and it will resume."
# Ctrl-C reaches the helpers too, and is for this process to handle, even while they are still importing.
_HELPER = f"""
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path.insert(0, sys.argv[1])
from {__name__} import serve
serve()
"""
_PAUSE_SECONDS = 0.01  # between two looks at a cluster's results


@functools.lru_cache(maxsize=4)
def _unpacked(task: str) -> tuple[Definition, dict[str, Json]]:
    entry = json.loads(task)
    return read_model(entry["model"]), entry


def _failure(grid_point: GridPoint, reason: str) -> Record:
    return {"index": grid_point[0], "points": [], "warnings": [], "error": reason}


@in_commands()
def compute(task: str, grid_points: list[GridPoint], function_model: Definition | None = None) -> list[Record]:
    """Do the task at some grid points, and return a record for each. A failure at one is noted in its record.

    `function_model` replaces the task's model if that is a Python function, which JSON cannot hold.
    """
    base, entry = _unpacked(task)
    record_of = critical_record if entry["parameter"] else simulation_record
    base = function_model or base
    records: list[Record] = []
    for index, values in grid_points:
        try:
            records.append({"index": index} | record_of(at_grid_point(base, values), entry))
        except (ContinError, ArithmeticError, ValueError, MemoryError) as error:
            records.append(_failure((index, values), str(error) or type(error).__name__))
    return records


def serve() -> None:
    """Run as a helper process: answer each line of grid points on standard input with a line of records.

    The first line is the task. The second is a grid point that is computed only to load the compiled code, so that the
    helper takes no work until it is quick.
    """
    task = sys.stdin.readline()
    compute(task, json.loads(sys.stdin.readline()))
    gc.freeze()  # the imports' objects would otherwise be searched for garbage again and again
    print("[]", flush=True)
    for line in sys.stdin:
        print(json.dumps(compute(task, json.loads(line))), flush=True)


class _Batches:
    """The grid points that are still to be done, for several threads. Each batch is made only when it is taken."""

    def __init__(self, grid_points: Iterator[GridPoint], size: int) -> None:
        self._grid_points = grid_points
        self._size = size
        self._returned: list[list[GridPoint]] = []
        self._lock = threading.Lock()

    def take(self) -> list[GridPoint]:
        """Return the next batch, which is empty if none is left."""
        with self._lock:
            if self._returned:
                return self._returned.pop()
            return list(itertools.islice(self._grid_points, self._size))

    def give_back(self, batch: list[GridPoint]) -> None:
        with self._lock:
            self._returned.append(batch)


def _feed(
    helper: subprocess.Popen[str],
    opening: str,
    batches: _Batches,
    done: queue.SimpleQueue[list[Record]],
) -> None:
    """Hand batches to one helper, once it is ready. If it dies, its batch goes back to this process."""
    assert helper.stdin and helper.stdout
    batch: list[GridPoint] = []
    try:
        line = opening
        while True:
            helper.stdin.write(line + "\n")
            helper.stdin.flush()
            done.put(json.loads(helper.stdout.readline()))
            if not (batch := batches.take()):
                return
            line = json.dumps(batch)
    except (OSError, ValueError):
        batches.give_back(batch)


def run_locally(
    task: str, grid_points: Iterator[GridPoint], total: int, workers: int
) -> Generator[list[Record], None, None]:
    """Compute the `total` grid points on this machine, and yield their records in batches as they finish.

    The first few are computed here and timed, which decides the size of a batch and how many helper processes are worth
    starting. This process then takes batches too. Helpers are fresh interpreters that never import the user's script,
    so that needs no `if __name__ == "__main__"`.
    """
    if not total:
        return
    first = [next(grid_points)]
    yield compute(task, first)
    began, count = time.perf_counter(), 1
    while count < total and (workers == 1 or count < 4 or time.perf_counter() - began < 0.02):
        yield compute(task, [next(grid_points)])
        count += 1
    seconds_each = (time.perf_counter() - began) / max(count - 1, 1)
    remaining = total - count
    batch_size = max(1, min(int(_BATCH_SECONDS / seconds_each), remaining // (8 * workers)))
    batches = _Batches(grid_points, batch_size)
    done: queue.SimpleQueue[list[Record]] = queue.SimpleQueue()
    command = [sys.executable, "-P", "-c", _HELPER, str(Path(__file__).parents[3])]
    helpers = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        for _ in range(min(workers - 1, int(remaining * seconds_each / _ALONE_SECONDS)))
    ]
    try:
        for helper in helpers:
            threading.Thread(
                target=_feed, args=(helper, f"{task}\n{json.dumps(first)}", batches, done), daemon=True
            ).start()
        while remaining:
            with contextlib.suppress(queue.Empty):
                batch = batches.take() if done.empty() else []
                records = compute(task, batch) if batch else done.get(timeout=0.1)
                remaining -= len(records)
                yield records
            progress.check_time()
    finally:
        for helper in helpers:
            helper.kill()
            with contextlib.suppress(OSError, ValueError):
                helper.communicate()


def _as_they_finish(client: Client, futures: as_completed) -> Iterator[Future]:
    """Yield a cluster's futures as they finish.

    A scheduler without workers is waited for, since they may still be queued for a machine, but the user is told.
    """
    last_sign, has_warned = time.monotonic(), False
    while not futures.is_empty():
        if futures.has_ready():
            yield next(futures)
            last_sign, has_warned = time.monotonic(), False
        elif has_warned or time.monotonic() - last_sign < _IDLE_SECONDS:
            progress.check_time()
            time.sleep(_PAUSE_SECONDS)
        else:
            last_sign = time.monotonic()
            try:
                has_warned = not client.nthreads()
                address = client.scheduler.address
            except (OSError, AttributeError, RuntimeError):
                raise ComputationError(_GONE) from None
            if has_warned:
                progress.warn(
                    f"The scheduler has no workers, so the sweep is waiting. Start one with: dask worker {address}"
                )


def run_on_cluster(
    task: str, grid_points: Iterator[GridPoint], total: int, scheduler: str | Client
) -> Generator[list[Record], None, None]:
    """Compute the `total` grid points on a Dask cluster, and yield their records in batches as they finish.

    `scheduler` is an address, or a client, which is left open. A batch that fails is tried once more, and then recorded
    as failed. Whatever is unfinished when the generator is closed is cancelled.
    """
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask. Install contin with its extra: pip install ".[cluster]".') from None
    with contextlib.ExitStack() as stack:
        try:
            if hasattr(scheduler, "submit"):
                client = cast("Client", scheduler)
            else:
                client = stack.enter_context(distributed.Client(scheduler, timeout=10, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise ComputationError(
                f"No Dask scheduler answers at {scheduler} ({error}). Start one, or check the address."
            ) from None
        batches = _Batches(grid_points, max(1, min(50, total // 40)))
        futures: dict[Future, list[GridPoint]] = {}
        finishing = distributed.as_completed(loop=client.loop)

        def send_more() -> None:
            more = list(itertools.islice(iter(batches.take, []), _BATCHES_IN_FLIGHT - len(futures)))
            sent = client.map(functools.partial(compute, task), more, pure=False, retries=1) if more else []
            futures.update(zip(sent, more))
            finishing.update(sent)

        stack.callback(lambda: client.cancel(list(futures)))
        send_more()
        for future in _as_they_finish(client, finishing):
            if future.cancelled():
                raise ComputationError(_GONE)
            if fault := future.exception():
                yield [_failure(grid_point, f"the worker failed: {fault!r}") for grid_point in futures[future]]
            else:
                yield future.result()
            del futures[future]
            if len(futures) < _BATCHES_IN_FLIGHT // 2:
                send_more()
