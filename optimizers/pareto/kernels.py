"""The loops over pairs of designs. Values have a row for each design and a column for each objective."""

import numpy as np

from simkit.arrays import Flags, Floats, Ints
from simkit.compiled import compiled


@compiled
def _dominates(values: Floats, one: int, others: Floats, other: int) -> bool:
    better = False
    for column in range(values.shape[1]):
        if values[one, column] > others[other, column]:
            return False
        better |= values[one, column] < others[other, column]
    return better


@compiled
def _in_cubicle(values: Floats, centre: int, other: int, sides: Floats) -> bool:
    inside = True
    for column in range(len(sides)):
        inside &= abs(values[centre, column] - values[other, column]) <= sides[column] / 2
    return inside


@compiled
def dominated(values: Floats, rivals: Floats) -> Flags:
    """Whether any of `rivals` dominates each row."""
    found, last = np.zeros(len(values), np.bool_), 0
    for row in range(len(values)):
        for _ in range(len(rivals)):  # from the rival that last won, as neighbouring rows tend to be alike
            if _dominates(rivals, last, values, row):
                found[row] = True
                break
            last = last + 1 if last + 1 < len(rivals) else 0
    return found


@compiled
def frontiers(values: Floats, violations: Floats) -> Ints:
    """Non-dominated sorting of rows that are in order of violation and then of each value. The best frontier is 0.

    A design dominates any that breaks the limits by more.
    """
    ranks = np.zeros(len(values), np.int64)
    for row in range(len(values)):
        for other in range(row - 1, -1, -1):
            if ranks[other] >= ranks[row] and (
                violations[other] < violations[row] or _dominates(values, other, values, row)
            ):
                ranks[row] = ranks[other] + 1
    return ranks


@compiled
def niche_counts(values: Floats, ranks: Ints, sides: Floats) -> Ints:
    """How many of its own frontier lie in each design's niche cubicle, itself included."""
    counts = np.ones(len(values), np.int64)
    for row in range(len(values)):
        for other in range(row):
            if ranks[other] == ranks[row] and _in_cubicle(values, row, other, sides):
                counts[row] += 1
                counts[other] += 1
    return counts


@compiled
def transferred(values: Floats, sides: Floats, degrading: float, draws: Floats) -> Ints:
    """A row for each uniform draw. Choosing one multiplies the chances of all in its cubicle by `degrading`."""
    chances, total, chosen = np.ones(len(values)), float(len(values)), np.empty(len(draws), np.int64)
    for turn, draw in enumerate(draws):
        row, left = 0, draw * total - chances[0]
        while left >= 0 and row + 1 < len(values):
            row += 1
            left -= chances[row]
        chosen[turn], total = row, 0.0
        for other in range(len(values)):
            if _in_cubicle(values, row, other, sides):
                chances[other] *= degrading
            total += chances[other]
    return chosen
