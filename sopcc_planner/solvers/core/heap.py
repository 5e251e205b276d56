"""A binary heap in two arrays, which compiles and runs quicker than `heapq` on a list of tuples."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import leaf

TOP = 1


class Heap(NamedTuple):
    """The least key is at `TOP`, and of equal keys the least item. The caller counts the entries."""

    key: np.ndarray  # (room + 1,)
    item: np.ndarray  # int (room + 1,)


@leaf
def push(heap: Heap, size: int, key: float, item: int) -> int:
    """Return the new size."""
    place = size + 1
    while place > TOP and _precedes(key, item, heap.key[place >> 1], heap.item[place >> 1]):
        heap.key[place], heap.item[place], place = heap.key[place >> 1], heap.item[place >> 1], place >> 1
    heap.key[place], heap.item[place] = key, item
    return size + 1


@leaf
def pop(heap: Heap, size: int) -> int:
    """Remove the top, and return the new size."""
    key, item, place = heap.key, heap.item, TOP
    while 2 * place < size:
        child = 2 * place
        child += int(_precedes(key[child + 1], item[child + 1], key[child], item[child]))
        if not _precedes(key[child], item[child], key[size], item[size]):
            break
        key[place], item[place], place = key[child], item[child], child
    key[place], item[place] = key[size], item[size]
    return size - 1


@leaf
def _precedes(key: float, item: int, other_key: float, other_item: int) -> bool:
    return (key < other_key) | ((key == other_key) & (item < other_item))
