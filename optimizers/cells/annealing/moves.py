"""The moves of the annealing. Each reads its choices from two random 62-bit numbers."""

import math

from optimizers.cells.annealing.state import OFFSET, RATE, Layout, Sources, inner
from simkit.arrays import Floats

NONE = 1e-6  # units


@inner
def _list(layout: Layout, t: int, source: int) -> None:
    if not layout.listed[t, source]:
        layout.listed[t, source] = True
        layout.changed[0] += 1
        layout.changed[layout.changed[0]] = t * layout.good.shape[1] + source


@inner
def supply(sources: Sources, layout: Layout, t: int, source: int, units: float) -> None:
    """Add good units to a lot, and follow them through the stocks."""
    part = sources.part[source]
    _list(layout, t, source)
    layout.good[t, source] += units
    for later in range(t, len(layout.stock)):
        layout.stock[later, part] += units
        for place in range(sources.below_start[part], sources.below_start[part + 1]):
            layout.stock[later, sources.below[place]] -= sources.uses[place] * units


@inner
def _lot_of(sources: Sources, layout: Layout, part: int, t: int, step: int, bits: int) -> tuple[int, int]:
    """The period and source of a lot of the part, the nearest from `t` on in the direction of `step`, or -1s."""
    start, count = sources.choices_start[part], sources.choices_start[part + 1] - sources.choices_start[part]
    while 0 <= t < len(layout.good):
        for turn in range(count):
            source = sources.choices[start + (bits + turn) % count]
            if layout.good[t, source] > NONE:
                return t, source
        t += step
    return -1, -1


@inner
def _transfer(sources: Sources, layout: Layout, t: int, source: int, new_t: int, new: int, units: float) -> None:
    if new == source and layout.good[new_t, new] <= NONE:
        for step in range(sources.first[new], sources.first[new + 1]):
            layout.cells[new_t, step] = layout.cells[t, step]
    supply(sources, layout, t, source, -units)
    supply(sources, layout, new_t, new, units)


@inner
def _spare(layout: Layout, part: int, start: int, end: int) -> float:
    least = math.inf
    for t in range(start, end):
        least = min(least, layout.stock[t, part])
    return least


@inner
def _to_whole_machine(
    sources: Sources, layout: Layout, work: Floats, t: int, source: int, bits: int, sign: float
) -> float:
    """The units that a lot must gain to fill one of its machines or, with a `sign` of -1, lose to free one."""
    length = sources.first[source + 1] - sources.first[source]
    if length == 0:
        return math.inf
    step = sources.first[source] + bits % length
    load = sign * work[t, layout.cells[t, step], sources.machine[step]]
    return float((math.ceil(load + 1e-6) - load) / sources.share[step] * (1 - sources.terms[source, RATE]))


@inner
def resize(sources: Sources, layout: Layout, work: Floats, t: int, source: int, bits: int) -> None:
    """Move units from a lot to another period or source of its part. Components follow where they must, or may."""
    part, good, kind = sources.part[source], layout.good, bits % 8
    start, count = sources.choices_start[part], sources.choices_start[part + 1] - sources.choices_start[part]
    new_t = t + (-1, -1, -1, 0, 0, 1, 1, 1, -2, 2)[(bits >> 3) % 10]
    new = sources.choices[start + (bits >> 10) % count]
    if not 0 <= new_t < len(good):
        return
    if (bits >> 20) % 4:  # most often to a lot that is made anyway, or else along the same route
        found_t, found = _lot_of(sources, layout, part, new_t, 1, bits >> 10)
        new = found if found_t == new_t else source
    units, fraction = good[t, source], ((bits >> 24) % 1024 + 1) / 1024
    if kind < 2:
        units *= fraction**3
    elif kind < 4:
        units = min(units, _to_whole_machine(sources, layout, work, t, source, bits >> 24, -1.0))
    elif kind == 4:
        units = min(units, _to_whole_machine(sources, layout, work, new_t, new, bits >> 24, 1.0))
    elif kind == 5 and sources.terms[new, RATE] > 0:  # up to the largest lot that has no defects
        units = min(units, -sources.terms[new, OFFSET] / sources.terms[new, RATE] - good[new_t, new])
    units = min(units, _spare(layout, part, t, new_t))
    if units <= NONE or (new_t == t and new == source):
        return
    if good[new_t, new] <= NONE and (bits >> 36) % 2:
        for step in range(sources.first[new], sources.first[new + 1]):
            layout.cells[new_t, step] = (bits >> 37) % work.shape[1]
    _transfer(sources, layout, t, source, new_t, new, units)
    follows, opens = (bits >> 44) % 4 > 0, (bits >> 46) % 4 == 0
    for place in range(sources.below_start[part], sources.below_start[part + 1]):
        component = sources.below[place]
        for short_t in range(new_t, t):
            while layout.stock[short_t, component] < -NONE:
                late_t, late = _lot_of(sources, layout, component, short_t + 1, 1, bits >> 48)
                if late < 0:  # only rounding is missing
                    break
                early_t, early = _lot_of(sources, layout, component, short_t, -1, bits >> 52)
                if early < 0 or (opens and early_t < short_t):
                    early_t, early = short_t, late
                missing = min(-layout.stock[short_t, component], good[late_t, late])
                _transfer(sources, layout, late_t, late, early_t, early, missing)
        if new_t > t and follows:
            early_t, early = _lot_of(sources, layout, component, t, -1, bits >> 48)
            late_t, late = _lot_of(sources, layout, component, new_t, -1, bits >> 52)
            if early >= 0 and (late_t > t or opens):
                if late_t <= t:
                    late_t, late = new_t, early
                spare = min(_spare(layout, component, early_t, late_t), good[early_t, early])
                _transfer(sources, layout, early_t, early, late_t, late, min(spare, units * sources.contains[place]))


@inner
def _send(sources: Sources, layout: Layout, t: int, source: int, first: int, last: int, cell: int) -> None:
    _list(layout, t, source)
    for step in range(first, last):
        layout.cells[t, step] = cell


@inner
def regroup(sources: Sources, layout: Layout, count: int, t: int, source: int, bits: int) -> None:
    """Send some of a lot's operations to another of the `count` cells, alone or with others."""
    good, cells, kind = layout.good, layout.cells, bits % 64
    first, last = sources.first[source], sources.first[source + 1]
    if first == last or count == 1:
        return
    step = first + (bits >> 6) % (last - first)
    old = cells[t, step]
    new = (old + 1 + (bits >> 20) % (count - 1)) % count
    if kind < 60:
        first, last = step if kind < 12 else first, step + 1 if 4 <= kind < 16 else last
        _send(sources, layout, t, source, first, last, new)
    if 32 <= kind < 60:  # a lot of the same period comes the other way
        for turn in range(good.shape[1]):
            other = ((bits >> 30) + turn) % good.shape[1]
            first, last = sources.first[other], sources.first[other + 1]
            if other != source and first < last and good[t, other] > NONE and cells[t, first] == new:
                _send(sources, layout, t, other, first, last, old)
                break
    elif 60 <= kind < 62:  # the route in every period
        for each in range(len(good)):
            _send(sources, layout, each, source, first, last, new)
    elif kind >= 62:  # all of one machine's work in the cell moves, or two cells change places
        for each in range(t, len(good) if (bits >> 30) % 2 else t + 1):
            for other in range(good.shape[1]):
                for moved in range(sources.first[other], sources.first[other + 1]):
                    here = cells[each, moved]
                    same = here == old and sources.machine[moved] == sources.machine[step]
                    if good[each, other] > NONE and (same or (kind == 63 and (here - old) * (here - new) == 0)):
                        _send(sources, layout, each, other, moved, moved + 1, old + new - here)
