"""How the loop's threads hand things over: one appends to a deque, and another drains it."""

from collections import deque
from typing import TypeVar

Item = TypeVar("Item")


def drain(queue: deque[Item]) -> list[Item]:
    """Removes and returns what is in the queue now, oldest first.

    Other threads may append meanwhile. No lock is needed, as `append` and `popleft` are atomic.
    """
    return [queue.popleft() for _ in range(len(queue))]
