"""Simulated annealing that puts the operations of given lots into cells.

The machines follow from the work, so a move is judged in well under a microsecond. The costs are estimates, and the
constraints are penalties: the program that is solved afterwards places the machines and trims the lots exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from optimizers.cells.plant import Draft, Plant
from simkit.arrays import Flags, Floats, Ints
from simkit.compiled import compiled
from simkit.watch import Watch

STAGES = 40
MOVES = 40  # for each operation, at each stage


class _Shop(NamedTuple):
    """The operations of the lots, in order of period and route, and the rules. `work` counts machines' worth."""

    period: Ints
    route: Ints
    machine: Ints
    hours: Floats
    link: Floats  # the cost of having the next operation in another cell
    lot_start: Ints
    lot_end: Ints
    capacity: Floats
    owned: Floats
    price: Floats  # with installation
    relocation: Floats
    separate: Ints
    together: Ints
    min_machines: float
    max_machines: float
    balance: float
    penalty: float
    give: float  # the share of a machine's hours that is thought as cheap to plan away as the machine is to buy


class _Room(NamedTuple):
    """Working arrays. The last three have an entry for each type of machine, and then for each period."""

    need: Floats
    held: Floats
    steps: Ints
    targets: Ints
    costs: Floats
    trial: Floats
    touched: Flags


def regroup(plant: Plant, draft: Draft, heat: float, rng: np.random.Generator, watch: Watch) -> Ints:
    """New cells for a draft's operations. A `heat` of 1 forgets the old ones."""
    period, step = np.nonzero(draft.setups[:, plant.route_of])
    if plant.cells == 1 or not len(step):
        return np.zeros_like(draft.cells)
    route, place = plant.route_of[step], np.arange(len(step))
    sizes, lot_end = draft.sizes[period, route], place + plant.first[route + 1] - step
    link = plant.move_cost[route] * sizes * (place + 1 < lot_end)
    price, relocation = plant.price + plant.install_cost, plant.install_cost + plant.removal_cost
    scale = max(float(price.mean()), float(link.mean())) or 1.0
    shop = _Shop(
        period.copy(),
        route,
        plant.type_of[step],
        sizes * plant.unit_hours[step],
        link,
        place + plant.first[route] - step,
        lot_end,
        plant.hours,
        plant.owned,
        price,
        relocation,
        np.array(plant.separate, dtype=np.int64).reshape(-1, 2),
        np.array(plant.together, dtype=np.int64).reshape(-1, 2),
        float(plant.min_machines),
        float(plant.max_machines),
        float(plant.balance),
        2 * max(scale, float(link.max())),
        rng.uniform(0.03, 0.4),
    )
    work = np.zeros((plant.periods, plant.cells, plant.types))
    cells = draft.cells.copy()
    chosen, items = cells[period, step], plant.types + plant.periods
    np.add.at(work, (period, chosen, shop.machine), shop.hours / plant.hours[shop.machine])
    room = _Room(
        np.empty((plant.periods, plant.cells)),
        np.empty(plant.cells),
        np.empty_like(chosen),
        np.empty_like(chosen),
        np.full(items, 1e30),  # so that the first move is taken, and finds them all
        np.empty(items),
        np.ones(items, dtype=bool),
    )
    for temperature in scale * np.geomspace(0.5 * heat, 0.02, STAGES):
        if watch.expired:
            break
        count = MOVES * len(step)
        _anneal(shop, room, chosen, work, rng.integers(2**62, size=count), rng.exponential(temperature, count))
    cells[period, step] = chosen
    return cells


@compiled
def _machine_cost(shop: _Shop, work: Floats, machine: int, need: Floats, held: Floats) -> float:
    """Buying and moving the machines of one type. `need` and `held` are room to work in."""
    periods, cells = need.shape
    total = shop.owned[machine]
    for t in range(periods):
        count = 0.0
        for cell in range(cells):
            need[t, cell] = math.ceil(work[t, cell, machine] - 1e-6)
            for pair in range(len(shop.together)):
                first, second = shop.together[pair, 0], shop.together[pair, 1]
                partner = second if machine == first else first if machine == second else machine
                if need[t, cell] == 0 and work[t, cell, partner] > 1e-6:
                    need[t, cell] = 1
            count += need[t, cell]
        total = max(total, count)
    # The last machine may be saved by planning away the least-used one's work, in each period that needs them all.
    overflow = 0.0
    for t in range(periods):
        count, least = 0.0, 1.0
        for cell in range(cells):
            count += need[t, cell]
            if need[t, cell] > 1:
                least = min(least, work[t, cell, machine] - need[t, cell] + 1)
        if count == total:
            overflow += least
    bought = total - shop.owned[machine]
    cost = shop.price[machine] * (bought - 1 + min(overflow / shop.give, 1.0)) if bought else 0.0
    for cell in range(cells):
        held[cell] = 0
    for t in range(periods):
        for cell in range(cells):
            while held[cell] < need[t, cell]:
                held[cell] += 1
                total -= 1
                if total < 0:  # all are placed, so take one from the cell that will miss it least
                    donor, spare = 0, -math.inf
                    for other in range(cells):
                        later = held[other] - need[min(t + 1, periods - 1), other]
                        if held[other] > need[t, other] and later > spare:
                            donor, spare = other, later
                    held[donor] -= 1
                    cost += shop.relocation[machine]
    return float(cost)


@compiled
def _rule_cost(shop: _Shop, work: Floats, t: int) -> float:
    """The penalty for what one period's cells break."""
    _, cells, types = work.shape
    all_hours, broken, idle = 0.0, 0.0, 0.0
    for cell in range(cells):
        for machine in range(types):
            all_hours += work[t, cell, machine] * shop.capacity[machine]
    for cell in range(cells):
        size, hours = 0.0, 0.0
        for machine in range(types):
            size += math.ceil(work[t, cell, machine] - 1e-6)
            hours += work[t, cell, machine] * shop.capacity[machine]
        broken += max(size - shop.max_machines, 0.0)
        idle += max(shop.min_machines - size, 0.0)
        if cells * hours < shop.balance * all_hours - 1e-6:
            broken += 10 * (shop.balance - cells * hours / all_hours)
        for pair in range(len(shop.separate)):
            lesser = min(work[t, cell, shop.separate[pair, 0]], work[t, cell, shop.separate[pair, 1]])
            if lesser > 1e-6:
                broken += 1 + lesser
    return float(shop.penalty * (broken + 0.02 * idle))


@compiled
def _propose(shop: _Shop, cells: Ints, count: int, bits: int, steps: Ints, targets: Ints) -> int:
    """Write a random move's operations and their new cells, and return how many there are."""
    kind, step = bits % 64, (bits >> 6) % len(cells)
    source = cells[step]
    target = (source + 1 + (bits >> 26) % (count - 1)) % count
    first, last = shop.lot_start[step], shop.lot_end[step]
    if kind < 12:
        first, last = step, step + 1
    elif kind < 16:
        first = step
    elif kind < 20:
        last = step + 1
    elif kind >= 60:
        first, last = 0, len(cells)
    size = 0
    for other in range(first, last):
        same_period, new = shop.period[other] == shop.period[step], target
        if kind == 60 and shop.route[other] != shop.route[step]:  # a route in every period
            continue
        if kind == 61 and not (same_period and shop.machine[other] == shop.machine[step] and cells[other] == source):
            continue  # all of one machine's work in a cell
        if kind >= 62:  # two cells change places, in one period or from it on
            if not (same_period or (kind == 63 and other > step)) or cells[other] not in (source, target):
                continue
            new = source + target - cells[other]
        steps[size], targets[size] = other, new
        size += 1
    if 36 <= kind < 60:  # a lot of the same period comes the other way
        for tries in range(1, 9):
            rival = step + (bits >> (30 + 3 * tries)) % 61 - 30
            inside = 0 <= rival < len(cells) and not first <= rival < last
            if inside and shop.period[rival] == shop.period[step] and cells[rival] == target:
                for other in range(shop.lot_start[rival], shop.lot_end[rival]):
                    steps[size], targets[size] = other, source
                    size += 1
                break
    return size


@compiled
def _shift(shop: _Shop, cells: Ints, work: Floats, steps: Ints, targets: Ints, size: int) -> float:
    """Make a move, leave in `targets` the move that undoes it, and return the change in the cost of moving parts."""
    change = 0.0
    for place in range(size):
        step, old, new = steps[place], cells[steps[place]], targets[place]
        share = shop.hours[step] / shop.capacity[shop.machine[step]]
        work[shop.period[step], old, shop.machine[step]] -= share
        work[shop.period[step], new, shop.machine[step]] += share
        if step > 0:
            change += shop.link[step - 1] * (int(cells[step - 1] != new) - int(cells[step - 1] != old))
        if step + 1 < len(cells):
            change += shop.link[step] * (int(cells[step + 1] != new) - int(cells[step + 1] != old))
        cells[step], targets[place] = new, old
    return change


@compiled
def _anneal(shop: _Shop, room: _Room, cells: Ints, work: Floats, dice: Ints, tolerances: Floats) -> None:
    """Try a move for each of the random `dice`, and keep it if it adds no more than its tolerance to the cost."""
    periods, count, types = work.shape
    need, held, steps, targets, costs, trial, touched = room
    for move in range(len(dice)):
        size = _propose(shop, cells, count, dice[move], steps, targets)
        change = _shift(shop, cells, work, steps, targets, size)
        for place in range(size):
            touched[shop.machine[steps[place]]] = touched[types + shop.period[steps[place]]] = True
        for pair in range(len(shop.together)):
            touched[shop.together[pair, 0]] = touched[shop.together[pair, 1]] = True
        for item in range(types + periods):
            if not touched[item]:
                trial[item] = costs[item]
            elif item < types:
                trial[item] = _machine_cost(shop, work, item, need, held)
            else:
                trial[item] = _rule_cost(shop, work, item - types)
            change += trial[item] - costs[item]
            touched[item] = False
        if change <= tolerances[move]:
            for item in range(types + periods):
                costs[item] = trial[item]
        else:
            _shift(shop, cells, work, steps, targets, size)
