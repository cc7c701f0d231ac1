"""The generator's blocks, found by following the rules from the empty station."""

import math
from array import array
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analytic.kitting.rules import NONE, Layout, Rules, State
from analytic.phase_type import Phases, move_weights
from simkit.arrays import Floats, Ints
from simkit.errors import TooLargeError
from simkit.kitting.model import FAILURE, ORDERS, SUPPLY

MAX_PHASES = 2000  # of one level of the QBD
MAX_STATES = 40_000  # of a finite chain, or of the QBD's boundary and first repeating level

MEASURES = ("orders", "kits", "parts", "availability")
Block = tuple[str, int]  # "down" into a level, "local" within it, or "up" from it


class Structure(NamedTuple):
    """The chain without its numbers. A finite chain is a single level."""

    measures: list[Floats]  # for each level, a row of MEASURES for each state
    blocks: dict[Block, slice]  # the moves of each block
    sources: Ints
    targets: Ints
    counts: Ints
    finishes: Ints  # 1 for a move that finishes a product
    factors: Ints
    factor_starts: Ints

    def rates(self, times: Sequence[Phases]) -> Floats:
        return self.counts * move_weights(times, self.factors, self.factor_starts)


def _refuse_if_large(phases: int, states: int, finite: bool) -> None:
    if states > MAX_STATES or (phases > MAX_PHASES and not finite):
        raise TooLargeError(
            f"the formula's Markov chain is past the limit of {MAX_PHASES:,} phases in a level or {MAX_STATES:,} "
            "states; use the simulation evaluator"
        )


def _fewest_phases(layout: Layout) -> int:
    """A quick lower bound on the size of a level, so that a hopeless chain is never begun."""
    sizes = [len({phase for phase, _ in moves}) or 1 for _, moves in layout.patterns]
    stocks = math.prod(places + 1 for places in layout.buffers) - math.prod(layout.buffers)
    supplies = max(stocks, math.prod(sizes[SUPPLY:]))
    broken = layout.machines + layout.spares + 1 if layout.patterns[FAILURE][1] else 1
    return supplies * sizes[ORDERS] * broken * (layout.kit_buffer or 1)


@lru_cache(maxsize=256)
def structure(layout: Layout) -> Structure:
    """The level is the number of orders or, where these have no limit, of kits.

    From the number of machines on, it no longer affects what happens, so that level stands for all above it.
    """
    counter = "orders" if layout.to_order else "kits" if layout.kit_buffer is None else None
    top = layout.machines if counter else 0
    fewest = _fewest_phases(layout)
    _refuse_if_large(fewest, fewest * (top + 1), counter is None)
    rules = Rules(layout)
    levels: list[dict[State, int]] = [{} for _ in range(top + 1)]
    found: list[State] = []
    moves: dict[Block, list[tuple[int, int, int, bool, tuple[int, ...]]]] = {}

    def level_of(state: State) -> int:
        return getattr(state, counter) if counter else 0

    def number_of(state: State) -> int:
        if counter and level_of(state) > top:
            state = state.having(counter, top)
        numbers = levels[level_of(state)]
        if state not in numbers:
            numbers[state] = len(numbers)
            found.append(state)
            _refuse_if_large(len(numbers), len(found), counter is None)
        return numbers[state]

    number_of(rules.first_state())
    for state in found:
        level, source = level_of(state), number_of(state)
        above = [state.having(counter, top + 1)] if counter and level == top else []
        for start in (state, *above):
            for target, count, factors in rules.moves(start):
                step = level_of(target) - level_of(start)
                if start is state or step < 0:
                    block = ("down", level_of(target)) if step < 0 else ("up" if step else "local", level)
                    move = (source, number_of(target), count, target.kits < start.kits, factors)
                    moves.setdefault(block, []).append(move)

    columns, factors_of, blocks = [array("q") for _ in range(5)], array("q"), {}
    for block, listed in moves.items():
        blocks[block] = slice(len(columns[0]), len(columns[0]) + len(listed))
        for *numbers, factors in listed:
            for column, number in zip(columns, (*numbers, len(factors_of)), strict=True):
                column.append(number)
            factors_of.extend(factors)
    sources, targets, counts, finishes, factor_starts = map(np.array, columns)
    measures = [
        np.array([(s.orders, s.kits, sum(s.stock), 1 - s.lives.count(NONE) / layout.machines) for s in level])
        for level in levels
    ]
    return Structure(measures, blocks, sources, targets, counts, finishes, np.array(factors_of), factor_starts)
