"""The entry point: exit statuses, and messages in place of tracebacks."""

from __future__ import annotations

import errno
import gc
import io
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from contin import progress
from contin.cli.arguments import parser
from contin.cli.remedies import ready_to_paste
from contin.cli.terminal import Terminal
from contin.dialect import in_commands
from contin.errors import ComputationError, ContinError, InputError, Interrupted
from contin.output.text.json_text import strict_json
from contin.output.text.table import printable

if TYPE_CHECKING:
    from contin.results.opening import AnyResult

INTERRUPTED = 130  # the shell's exit status for Ctrl-C: 128 + SIGINT


def _deliver(result: AnyResult, arguments: Namespace, terminal: Terminal) -> None:
    """Store a result if --out asks for it, and print it as tables or as JSON.

    It is printed even if storing fails, so that the work is not lost. Commands that its warnings suggest are first
    completed with this run's own arguments, so that they can be pasted.
    """
    from contin.jobs.first_answer import without_waiting
    from contin.output.store.folder import place_for
    from contin.results.base import reworded
    from contin.results.diagram import Diagram
    from contin.results.sweep import Sweep

    place = arguments.out
    earlier = len(terminal.warnings)
    folder = place and str(place_for(Path(place), getattr(result, "complete", True)))
    result = reworded(result, lambda warning: ready_to_paste(warning, arguments.words, folder))
    try:
        has_stored_itself = isinstance(result, Sweep) and result.complete
        if place is not None and not has_stored_itself:
            place = without_waiting(lambda: result.save(arguments.out))
    finally:
        if arguments.json:
            entries = result.to_dict()
            print(strict_json(entries | {"warnings": entries["warnings"] + terminal.warnings[earlier:]}))
        elif isinstance(result, Diagram) and getattr(arguments, "all", False):
            print(without_waiting(lambda: result.tables(True)))
        else:
            print(without_waiting(lambda: str(result)))
    if place is not None and not arguments.json:
        print(f"\nStored in {place}")


def _execute(arguments: Namespace, terminal: Terminal) -> int:
    """Run the command, and return the exit status. A job that stops early still delivers what it has done."""
    from contin.cli import commands, viewing  # only now, so that --help is quick
    from contin.jobs.containment import contained
    from contin.jobs.timing import clock_running

    if arguments.command not in commands.STORED_AS:
        with contained():
            print(getattr(viewing, arguments.command)(arguments))
        return 0
    status = 0
    try:
        with contained(), clock_running(getattr(arguments, "time_limit", None)):
            result = commands.run_job(arguments)
    except Interrupted as interruption:
        result, status = interruption.result, INTERRUPTED
        terminal.notice("Interrupted. What was done is kept, and marked as incomplete.")
    except ComputationError as error:
        if error.result is None:
            raise
        result, status = error.result, _refuse(error, 1)
    finally:
        terminal.close()
    _deliver(result, arguments, terminal)
    return status


def _refuse(message: object, status: int) -> int:
    print(f"contin: {printable(str(message))}", file=sys.stderr)
    return status


@in_commands()
def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status: 0, 1 if a computation failed, 2 for bad input, 130 for Ctrl-C."""
    arguments = parser().parse_args(words)
    arguments.words = list(sys.argv[1:] if words is None else words)
    for name in ("model", "folder", "out"):  # no shell expands the ~ of --out=~/run, and Windows' shells expand none
        if isinstance(path := getattr(arguments, name, None), str):
            setattr(arguments, name, os.path.expanduser(path))
    if arguments.command is None:
        parser().print_help()
        return 0
    try:
        with progress.listening(terminal := Terminal()):
            return _execute(arguments, terminal)
    except ContinError as error:
        return _refuse(error, 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        return _refuse("interrupted.", INTERRUPTED)
    except MemoryError:
        return _refuse("there is not enough memory for this job. Use fewer cells or patches.", 1)


def _prepare_streams() -> None:
    """Make output to a file or a pipe UTF-8, as TOML must be. Windows would use a local code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_encoding = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if keeps_encoding else "utf-8", errors="backslashreplace")


def run() -> NoReturn:
    """Run the `contin` program and exit. Unlike `main`, this changes the settings of the whole process.

    A reader that closes the pipe early, as `head` does, is no error.
    """
    gc.set_threshold(200_000, 20, 20)  # importing numba makes many objects and no garbage
    os.environ.pop("MPLBACKEND", None)  # no command shows a window, and a notebook's backend may not exist here
    _prepare_streams()
    try:
        status = main()
        sys.stdout.flush()
    except OSError as error:
        if not isinstance(error, BrokenPipeError) and (sys.platform != "win32" or error.errno != errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has all it wants, as `head` does
        status = 0
    gc.freeze()  # spares the search for garbage at exit
    sys.exit(status)
