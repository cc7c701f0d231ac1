"""Simplifying a network of activities without changing its longest path."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

Graph = tuple[tuple[int, ...], ...]
"""For each activity, the earlier ones that it waits for."""


class Shape(NamedTuple):
    kept: tuple[int, ...]  # the activities that take time
    before: Graph  # among those, numbered afresh, with no arc that others imply
    width: int  # this many, at least, of all the activities can be under way at once
    tree: tuple[tuple[int, ...], Graph] | None  # an order of them, and a tree on it with the same longest path


@lru_cache(maxsize=64)
def shape_of(before: Graph, instant: tuple[bool, ...]) -> Shape:
    kept: list[int] = []
    reduced: list[tuple[int, ...]] = []
    ancestors: list[int] = []  # a bit for each
    stands_for: list[tuple[int, ...]] = []
    for activity, earlier in enumerate(before):
        waits_for = {real for other in earlier for real in stands_for[other]}
        implied = 0
        for other in waits_for:
            implied |= ancestors[other]
        direct = tuple(sorted(other for other in waits_for if not implied >> other & 1))
        if instant[activity]:
            stands_for.append(direct)
        else:
            stands_for.append((len(kept),))
            kept.append(activity)
            reduced.append(direct)
            ancestors.append(implied | sum(1 << other for other in direct))
    return Shape(tuple(kept), tuple(reduced), _width(before), _as_tree(tuple(reduced)))


def _width(before: Graph) -> int:
    depths: list[int] = []
    for earlier in before:
        depths.append(1 + max((depths[other] for other in earlier), default=0))
    return max(Counter(depths).values(), default=1)


def _as_tree(before: Graph) -> tuple[tuple[int, ...], Graph] | None:
    """Activities that come before all others add to every path, so they may as well come last."""
    head = next((activity for activity in range(1, len(before)) if before[activity] != (activity - 1,)), len(before))
    # The run ends at the first of its activities that something beyond the run waits for.
    head = min([head, *(max(earlier, default=-1) + 1 for earlier in before[head:])])
    rest = [tuple(other - head for other in earlier if other >= head) for earlier in before[head:]]
    waited_for = [other for earlier in rest for other in earlier]
    if len(set(waited_for)) < len(waited_for):
        return None
    last = tuple(sorted(set(range(len(rest))) - set(waited_for)))
    for _ in range(head):
        rest.append(last)
        last = (len(rest) - 1,)
    return (*range(head, len(before)), *range(head)), tuple(rest)
