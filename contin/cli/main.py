"""The entry point: exit statuses, and messages in place of tracebacks."""

import gc
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import Any, NoReturn

from contin import progress
from contin.cli.arguments import parser
from contin.cli.terminal import Terminal
from contin.errors import ComputationError, ContinError, InputError, Interrupted

INTERRUPTED = 130


def _deliver(result: Any, arguments: Namespace) -> None:
    """Print the result even if storing it fails, so that the work is not lost."""
    try:
        if arguments.out is not None and not (arguments.command == "sweep" and result.complete):  # that one is stored
            result.save(arguments.out)
    finally:
        print(json.dumps(result.to_dict()) if arguments.json else result)
    if arguments.out is not None and not arguments.json:
        print(f"\nStored in {arguments.out}")


def _execute(arguments: Namespace) -> int:
    from contin.cli import commands

    if arguments.command not in commands.STORED_AS:
        print(getattr(commands, arguments.command)(arguments))
        return 0
    terminal, status = Terminal(), 0
    try:
        with progress.listening(terminal):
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
    _deliver(result, arguments)
    return status


def _refuse(message: object, status: int) -> int:
    from contin.output.table import printable

    print(f"contin: {printable(str(message))}", file=sys.stderr)
    return status


def main(words: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(words)
    if arguments.command is None:
        parser().print_help()
        return 0
    try:
        return _execute(arguments)
    except ContinError as error:
        return _refuse(error, 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        return _refuse("interrupted.", INTERRUPTED)
    except MemoryError:
        return _refuse("there is not enough memory for this job. Use fewer cells or patches.", 1)


def run() -> NoReturn:
    gc.set_threshold(200_000, 20, 20)  # importing numba makes many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = main()
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has all it wants, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    gc.freeze()
    sys.exit(status)
