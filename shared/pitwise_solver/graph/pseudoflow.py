"""Hochbaum's pseudoflow algorithm for maximum closure, highest label first.

Arcs have no capacity, so only the arcs of a spanning forest carry flow and memory is O(nodes). Arcs
are never listed either: node v needs v + step[k] for k in first[p]:first[p + 1], p = v % patterns.
One pattern serves a whole grid; one pattern per unit serves all periods of a schedule.
"""

from collections.abc import Callable

import numpy as np

from pitwise_core.arrays import BoolArray, IntArray
from pitwise_solver.kernel import inline, kernel

NODE = np.dtype(
    [
        ("amount", np.int64),  # A root's excess; else the flow on the arc to the parent.
        ("parent", np.int32),
        ("child", np.int32),
        ("next", np.int32),  # The next sibling; for a root, the next root in its bucket.
        ("previous", np.int32),
        ("scan", np.int32),  # The next child to visit.
        ("arc", np.int32),  # Twice the arcs already tried at this label, plus 1 if it needs its parent.
    ],
    align=True,
)
ABSENT = -2  # The label of a node that is not in the problem. Arcs to it are ignored.
SETTLED = -3  # The label of a node that can reach no deficit.
WORK_PER_CALL = 20_000_000


@inline
def _attach(nodes: np.ndarray, child: int, parent: int) -> None:
    sibling = nodes[parent].child
    nodes[child].parent, nodes[child].next, nodes[child].previous = parent, sibling, -1
    if sibling >= 0:
        nodes[sibling].previous = child
    nodes[parent].child = child


@inline
def _detach(nodes: np.ndarray, child: int) -> None:
    before, after = nodes[child].previous, nodes[child].next
    if before >= 0:
        nodes[before].next = after
    else:
        nodes[nodes[child].parent].child = after
    if after >= 0:
        nodes[after].previous = before
    nodes[child].parent = -1


@inline
def _following(nodes: np.ndarray, node: int, root: int) -> int:
    """The node after this one in a walk over root's tree, or -1."""
    if nodes[node].child >= 0:
        return int(nodes[node].child)
    while node != root and nodes[node].next < 0:
        node = nodes[node].parent
    return -1 if node == root else int(nodes[node].next)


@inline
def _enqueue(nodes: np.ndarray, bucket: IntArray, root: int, level: int) -> None:
    nodes[root].next, bucket[level] = bucket[level], root


@inline
def _merge(nodes: np.ndarray, label: IntArray, bucket: IntArray, root: int, node: int, onto: int) -> int:
    """Hang root's tree from the arc node -> onto and push its excess to the new root. Returns the work."""
    excess, flow, forward, work = nodes[root].amount, 0, 1, 0
    while node >= 0:
        old_parent, old_flow, was_forward = nodes[node].parent, nodes[node].amount, nodes[node].arc & 1
        if old_parent >= 0:
            _detach(nodes, node)
        _attach(nodes, node, onto)
        nodes[node].amount, nodes[node].arc = flow, (nodes[node].arc & ~1) | forward
        onto, node, flow, forward = node, old_parent, old_flow, 1 - was_forward
        work += 8
    node = root
    while excess > 0 and nodes[node].parent >= 0:
        parent = nodes[node].parent
        if nodes[node].arc & 1:
            nodes[node].amount += excess
        elif nodes[node].amount >= excess:
            nodes[node].amount -= excess
        else:  # Only the arc's own flow can go back over it: the rest stays, on a new root.
            passed = nodes[node].amount
            _detach(nodes, node)
            nodes[node].amount, excess = excess - passed, passed
            _enqueue(nodes, bucket, node, label[node])
        node = parent
        work += 3
    if excess > 0:
        before = nodes[node].amount
        nodes[node].amount += excess
        if before <= 0 < before + excess:
            _enqueue(nodes, bucket, node, label[node])
    return work


@kernel
def _start(
    nodes: np.ndarray, label: IntArray, low: int, high: int, bucket: IntArray, count: IntArray
) -> None:
    """Label the forest as it stands: 1 on trees with an excess, 0 on the others."""
    for root in range(low, high):
        if label[root] == ABSENT or nodes[root].parent >= 0:
            continue
        level, node = int(nodes[root].amount > 0), root
        while node >= 0:
            label[node] = level
            nodes[node].arc &= 1
            count[level] += 1
            node = _following(nodes, node, root)
        if level:
            _enqueue(nodes, bucket, root, 1)


@kernel
def _advance(
    nodes: np.ndarray,
    label: IntArray,
    first: IntArray,
    step: IntArray,
    low: int,
    high: int,
    bucket: IntArray,
    count: IntArray,
    top: int,
) -> tuple[int, int]:
    """Work for a while. Returns the highest label that may hold an excess (-1 when done) and the work.

    Invariants: labels never fall from a root towards its leaves, and no residual arc drops more than
    one label. So when a label is left empty, nothing above it can reach a deficit.
    """
    patterns, work = np.uint32(len(first) - 1), 0
    while top >= 0 and work < WORK_PER_CALL:
        root = bucket[top]
        if root < 0:
            top -= 1
            continue
        bucket[top] = nodes[root].next
        if top > 1 and count[top - 1] == 0:
            node = root
            while node >= 0:
                count[label[node]] -= 1
                label[node] = SETTLED
                node = _following(nodes, node, root)
                work += 3
            continue
        node, onto, fresh = root, -1, True
        nodes[root].scan = nodes[root].child
        while True:
            if fresh and top > 0:
                pattern = np.uint32(node) % patterns
                begin = first[pattern]
                tried = begin + (nodes[node].arc >> 1)
                for k in range(np.uint64(tried), np.uint64(first[pattern + 1])):
                    other = node + step[k]
                    if label[np.uint64(other)] == top - 1 and low <= other < high:
                        onto = other
                        nodes[node].arc = 2 * (k - np.uint64(begin)) | (nodes[node].arc & 1)
                        break
                work += 8 + first[pattern + 1] - tried
                if onto >= 0:
                    break
            child = nodes[node].scan
            while child >= 0 and label[child] != top:
                child = nodes[child].next
                work += 2
            if child >= 0:
                nodes[node].scan = nodes[child].next
                node, fresh = child, True
                nodes[node].scan = nodes[node].child
                continue
            count[top] -= 1
            count[top + 1] += 1
            label[node] = top + 1
            nodes[node].arc &= 1
            if node == root:
                break
            node, fresh = nodes[node].parent, False
        if onto >= 0:
            work += _merge(nodes, label, bucket, root, node, onto)
        else:
            top += 1
            _enqueue(nodes, bucket, root, top)
    return top, work


@kernel
def _reach(
    nodes: np.ndarray, label: IntArray, first: IntArray, step: IntArray, inside: BoolArray, queue: IntArray
) -> None:
    """Mark what the remaining excesses reach over residual arcs: the smallest optimal closure."""
    size = 0
    for node in range(len(nodes)):
        if label[node] == ABSENT:
            inside[node] = True  # So that the search stops here.
        elif nodes[node].parent < 0 and nodes[node].amount > 0:
            inside[node], queue[size] = True, node
            size += 1
    while size:
        size -= 1
        node = queue[size]
        pattern = np.uint32(node) % np.uint32(len(first) - 1)
        for k in range(np.uint64(first[pattern]), np.uint64(first[pattern + 1])):
            other = node + step[k]
            if not inside[np.uint64(other)]:
                inside[other], queue[size] = True, other
                size += 1
        other = nodes[node].parent
        if other >= 0 and nodes[node].amount > 0 and not inside[other]:
            inside[other], queue[size] = True, other
            size += 1
        other = nodes[node].child
        while other >= 0:
            if nodes[other].amount > 0 and not inside[other]:
                inside[other], queue[size] = True, other
                size += 1
            other = nodes[other].next


@kernel
def _plant(nodes: np.ndarray, label: IntArray, weights: IntArray, present: BoolArray) -> None:
    for node in range(len(weights)):
        label[node] = 0 if present[node] else ABSENT
        if present[node]:
            nodes[node].amount, nodes[node].parent, nodes[node].child = weights[node], -1, -1


class Forest:
    """A closure problem and the flow found so far.

    The positive weights must add up to under 2^62. Steps from a present node must stay in the array,
    or at most `margin` past its end.
    """

    def __init__(
        self, weights: IntArray, present: BoolArray, first: IntArray, step: IntArray, margin: int = 0
    ) -> None:
        self._first, self._step = first, step
        self._nodes = np.zeros(len(weights), NODE)
        self._label = np.full(len(weights) + margin, ABSENT, np.int32)
        _plant(self._nodes, self._label, weights, present)

    def drain(self, low: int, high: int, interrupted: Callable[[], object] = bool) -> int | None:
        """Finish the flow among nodes low:high, and return the work; None if interrupted.

        Disjoint ranges may be drained at the same time, and a wider range then starts from their flows.
        """
        bucket, count = np.full(high - low + 3, -1, np.int32), np.zeros(high - low + 3, np.int32)
        _start(self._nodes, self._label, low, high, bucket, count)
        top, work = 1, 4 * (high - low)
        while top >= 0:
            if interrupted():
                return None
            top, done = _advance(
                self._nodes, self._label, self._first, self._step, low, high, bucket, count, top
            )
            work += done
        return work

    def closure(self) -> BoolArray:
        """The smallest optimal closure, once all nodes have been drained as one range."""
        size = len(self._nodes)
        inside = np.zeros(len(self._label), np.bool_)
        inside[size:] = True
        _reach(self._nodes, self._label, self._first, self._step, inside, np.empty(size, np.int32))
        inside[self._label == ABSENT] = False
        return inside[:size]
