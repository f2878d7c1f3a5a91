"""The order in which a kernel computes its nodes, and which of them it may skip.

In `rarely(test, careful, plain)` the careful side is expensive and seldom needed. So the nodes that serve only careful
sides are gathered into blocks, which the kernel jumps over unless one of their tests holds.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from contin.expressions.graph import Expr, walk

_ALWAYS: frozenset[Expr] = frozenset()


class Block(NamedTuple):
    """A run of nodes that are needed only where one of the tests holds, or always if there are no tests."""

    tests: list[Expr]
    nodes: list[Expr]


def _conditions(outputs: Sequence[Expr], nodes: list[Expr]) -> dict[Expr, frozenset[Expr]]:
    """Return, for each node, the tests of which one must hold for it to be needed; none if it always is.

    `nodes` has arguments before their users, so one backward pass hands each node's tests down to its arguments.
    """
    needed = dict.fromkeys(outputs, _ALWAYS)
    for node in reversed(nodes):
        for position, arg in enumerate(node.args):
            tests = needed[node]
            if not tests and node.op == "rarely" and position == 1:
                tests = frozenset(node.args[:1])
            so_far = needed.get(arg, tests)
            needed[arg] = so_far | tests if so_far and tests and arg.args else _ALWAYS
    return needed


def blocks_in_order(outputs: Sequence[Expr]) -> list[Block]:
    """Return all nodes of the outputs in blocks, each node after its arguments and the tests that guard it.

    Each node goes into the earliest stage that these allow. Stages of unguarded and of guarded nodes alternate, which
    keeps the blocks few. A node that is computed before one of its own tests cannot be skipped.
    """
    nodes = walk(outputs)
    if not any(node.op == "rarely" for node in nodes):
        return [Block([], nodes)]
    needed = _conditions(outputs, nodes)
    tests = [node.args[0] for node in nodes if node.op == "rarely" and not needed[node]]
    nodes = walk([*tests, *outputs])
    place = {node: k for k, node in enumerate(nodes)}
    stage: dict[Expr, int] = {}  # even for what is always computed, and odd for the rest, so that few jumps are needed
    guards: dict[Expr, list[int]] = {}
    for node in nodes:
        places = sorted(place[test] for test in needed[node])
        guards[node] = places if places and places[-1] < place[node] else []
        earliest = max((stage[before] for before in (*node.args, *(nodes[k] for k in guards[node]))), default=0)
        parity = 1 if guards[node] else 0
        stage[node] = earliest if earliest % 2 == parity else earliest + 1
    # An argument is needed wherever its user is, so within a stage those with more tests come first.
    ordered = sorted(nodes, key=lambda node: (stage[node], -len(guards[node]), guards[node]))
    groups = itertools.groupby(ordered, guards.__getitem__)
    return [Block([nodes[k] for k in places], list(group)) for places, group in groups]
