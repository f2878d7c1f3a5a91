"""What an explorer has still to do, and in which order."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from contin.defining.base import BranchStart
from contin.diagram.exploring.point_classes import PointClass, Ray


class Limits(NamedTuple):
    """How far one run may go."""

    depth: float = 0  # the most switches away from the first branch
    max_branches: int = 1  # the most families, each counted with the `cost` of its kind
    effort: float = math.inf  # in the units of `contin.effort`
    first_branch: float = math.inf  # the effort that each direction of the first branch may take


class Task(NamedTuple):
    """A branch to follow from a special point; or, with no start, a stored point to look at again."""

    point_class: PointClass
    depth: int
    ray: Ray | None = None
    start: BranchStart | None = None


class Agenda:
    """A priority queue of tasks.

    At first the branches nearest to the first one come first, and of those the ones beside a stable state. Once the
    explorer has to hurry, nearness to stability decides before depth. Ties go to the older task.
    """

    def __init__(self) -> None:
        self._new: list[Task] = []  # a point's stability is known only once its branch is done, so these wait for that
        self._queue: list[tuple[tuple[float, ...], Task]] = []
        self._numbers = itertools.count()
        self._hurries = False

    def __len__(self) -> int:
        return len(self._queue)

    def __iter__(self) -> Iterator[Task]:
        """Yield the ranked tasks, in order."""
        return (task for _, task in sorted(self._queue))

    def all_tasks(self) -> list[Task]:
        """Return the ranked tasks and the new ones."""
        return [*self, *self._new]

    def add(self, task: Task) -> None:
        self._new.append(task)

    def rank_new_tasks(self, hurries: bool) -> None:
        """Give the new tasks their places. When the hurry begins, all are ranked anew."""
        if hurries and not self._hurries:
            self._hurries, self._new, self._queue = True, [*self, *self._new], []
        for task in self._new:
            unstable = task.point_class.unstable
            rank = (unstable, task.depth) if self._hurries else (task.depth, unstable > 0)
            heapq.heappush(self._queue, ((*rank, next(self._numbers)), task))
        self._new.clear()

    def pop(self) -> Task:
        return heapq.heappop(self._queue)[1]
