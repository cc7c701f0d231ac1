"""The line's schedule when every time is its mean."""

from typing import NamedTuple

from simkit.line.model import Line


class Visit(NamedTuple):
    """One unit at one station. It is blocked from `finish` to `departure`. Units are numbered from 1."""

    unit: int
    product: str
    station: str
    setup_start: float
    work_start: float
    finish: float
    departure: float


def schedule(model: Line) -> list[Visit]:
    """Every visit, by unit and then by station."""
    visits: list[Visit] = []
    count, order = len(model.stations), model.order
    means = [[station.time_of(product).mean for product in model.products] for station in model.stations.values()]
    setups = [station.setup.mean for station in model.stations.values()]

    def departure(unit: int, rank: int) -> float:
        return visits[unit * count + rank].departure if unit >= 0 and rank >= 0 else 0.0

    for unit, product in enumerate(order):
        for rank, name in enumerate(model.stations):
            setup_start = max(departure(unit, rank - 1), departure(unit - 1, rank))
            work_start = setup_start + (setups[rank] if not unit or product != order[unit - 1] else 0)
            finish = work_start + means[rank][product]
            room = departure(unit - model.buffers[rank + 1] - 1, rank + 1) if rank + 1 < count else 0.0
            visits.append(
                Visit(unit + 1, model.products[product], name, setup_start, work_start, finish, max(finish, room))
            )
    return visits
