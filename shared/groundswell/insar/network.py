"""The shape of the elimination, worked out once for all pixels.

Dates are nodes and pairs are edges; node 0 is the first date, held at zero. Nodes are eliminated from
the oldest to the newest. Eliminating one joins all its later neighbours to each other, so a long pair
widens only the rows that it spans, and by one entry each.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from groundswell.arrays import IntArray


class Plan(NamedTuple):
    """Slots of the sparse factor. Row k is `start[k]:start[k + 1]`; its first slot is the edge from node 0.

    `joins[join_start[k]:]` lists the slot that joins each two later neighbours of k, in row order.
    """

    start: IntArray
    node: IntArray
    join_start: IntArray
    joins: IntArray

    def slot(self, first: int, second: int) -> int:
        """The slot of the edge between two nodes, `first < second`."""
        if first == 0:
            return int(self.start[second])
        return bisect_left(self.node, second, int(self.start[first]) + 1, int(self.start[first + 1]))

    def front(self, cut: int) -> list[int]:
        """The nodes from `cut` on that an earlier node, other than node 0, touches."""
        return self.node[self.start[cut - 1] + 1 : self.start[cut]].tolist()


def plan_elimination(nodes: int, edges: Sequence[tuple[int, int]]) -> Plan:
    """Plan for `edges`, plus an edge between each two consecutive nodes for the temporal model.

    >>> plan_elimination(6, [(1, 4)]).front(3)
    [3, 4]
    """
    rows = _filled_rows(nodes, edges)
    start = np.cumsum([0] + [len(row) + 1 for row in rows])
    slots = [{other: start[k] + 1 + i for i, other in enumerate(row)} for k, row in enumerate(rows)]
    joins = np.fromiter((slots[a][b] for row in rows for a, b in combinations(row, 2)), np.int64)
    join_start = np.cumsum([0] + [len(row) * (len(row) - 1) // 2 for row in rows])
    return Plan(start, np.array([other for row in rows for other in (0, *row)]), join_start, joins)


def _filled_rows(nodes: int, edges: Sequence[tuple[int, int]]) -> list[list[int]]:
    later: list[set[int]] = [set() for _ in range(nodes)]
    for first, second in edges:
        if first > 0:
            later[first].add(second)
    for k in range(1, nodes - 1):
        later[k].add(k + 1)
        later[k + 1] |= later[k] - {k + 1}
    return [sorted(row) for row in later]


def front_edges(front: Sequence[int]) -> list[tuple[int, int]]:
    """The equivalent pairs of a checkpoint, in their stored order."""
    return list(combinations([0, *front], 2))
