"""A time limit that holds from the moment of the call, through reading the model and setting it up."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from contin import progress
from contin.errors import ComputationError, InputError
from contin.readers.text import as_number

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


@contextlib.contextmanager
def clock_running(time_limit: object) -> Iterator[None]:
    """Count all of a block against a time limit. Raises ComputationError if that passes before there is any result.

    What is no positive number sets no limit here: the job refuses it, or takes it as the range of a parameter.
    """
    seconds = math.inf
    with contextlib.suppress(InputError):
        if as_number(time_limit) > 0:
            seconds = as_number(time_limit)
    try:
        with progress.setting_up(seconds):
            yield
    except progress.OutOfTime:
        raise ComputationError(
            f"The time limit of {seconds:g} s passed while the model was being read and set up, so there is no result. "
            "Give a longer limit."
        ) from None


def timed(job: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Decorate a job so that its keyword `time_limit` counts from the call."""

    @functools.wraps(job)
    def run(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        with clock_running(options.get("time_limit")):
            return job(*arguments, **options)

    return run
