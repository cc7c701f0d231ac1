"""The makespan as a longest path. Setups, work and waits for room ahead are the activities."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analytic.longest_path.chain import MAX_STATES, ChainDuration
from analytic.longest_path.graph import Graph, shape_of
from analytic.phase_type import END, ZERO, Phases, patterns_of, phases_of, series, without_shift
from simkit.line.model import Line
from simkit.times import Distribution

MAX_VISITS = 2000  # units times stations
MAX_FITTED_STATES = 25_000
FITTED_PHASES = (25, 12, 6, 4, 3, 2, 1)  # the most for one time, tried in turn
ADDED_VARIANCE = 0.05  # past this share, matching moments is nearer than a chain with too few phases


class Chain(NamedTuple):
    """The times of a line's chain, which are the same for every sequence. `fitted` names those that are stand-ins."""

    setups: list[Phases]
    work: list[list[Phases]]  # by station and product
    states: float  # an estimate
    fitted: tuple[str, ...]

    @property
    def one_structure(self) -> bool:
        """Whether all sequences have the same states and moves, so that only their rates differ."""
        return all(len(set(patterns_of(row))) == 1 for row in self.work)

    def makespan(self, model: Line) -> ChainDuration:
        order, setups = model.order, [[_skippable(time, needed) for needed in (False, True)] for time in self.setups]
        times = [
            time
            for unit, product in enumerate(order)
            for setup, work in zip(setups, self.work, strict=True)
            for time in (setup[not unit or product != order[unit - 1]], work[product], ZERO)
        ]
        shape = shape_of(_precedence(model.units, model.buffers), tuple([time.is_zero for time in times]))
        return ChainDuration([times[activity] for activity in shape.kept], shape.before)


def chain_of(model: Line) -> Chain | None:
    """The exact chain or else a close one, if it is small enough."""
    if not model.is_random or model.units * len(model.stations) > MAX_VISITS:
        return None
    stations = model.stations.values()
    setups = [station.setup for station in stations]
    work = [[station.time_of(product) for product in model.products] for station in stations]

    def total_variance(most: int | None) -> float:
        """Of all the work, and of a setup for each unit."""
        return sum(
            count * time.mean**2 * max(time.scv, 1 / most if most else 0)
            for setup, row in zip(setups, work, strict=True)
            for count, time in ((model.units, setup), *zip(model.demands, row, strict=True))
        )

    for most in (None, *FITTED_PHASES):
        if total_variance(most) > (1 + ADDED_VARIANCE) * total_variance(None):
            break
        fitted = tuple(path for path, time in model.times.items() if not _stand_in(time, most)[1])
        if most is None and fitted:
            continue
        setup_phases = [_stand_in(time, most)[0] for time in setups]
        work_phases = [[_stand_in(time, most)[0] for time in row] for row in work]
        states = _count_states(model, setup_phases, work_phases)
        if states <= (MAX_FITTED_STATES if fitted else MAX_STATES):
            return Chain(setup_phases, work_phases, states, fitted)
    return None


@lru_cache(maxsize=1024)
def _stand_in(time: Distribution, most: int | None) -> tuple[Phases, bool]:
    """Pure phases for `time`, and whether they are exactly it. A time more regular than `most` phases gets those."""
    if not time.mean:
        return ZERO, True
    phases, exact = phases_of(time)
    if most is not None and time.scv * most < 1 - 1e-9:
        return series([most / time.mean] * most), False
    return without_shift(phases, FITTED_PHASES[0]), exact and not phases.shift


def _count_states(model: Line, setups: list[Phases], work: list[list[Phases]]) -> float:
    """Without building the chain. Where products take different numbers of phases at a station, it uses their mean."""
    arrived = np.arange(model.units + 1)
    ahead = np.ones(model.units + 1)  # the states of the stations downstream, by the units that have gone to them
    full = np.zeros(model.units + 1)  # those of them with no room for another unit
    for setup, row, buffer in reversed(list(zip(setups, work, model.buffers, strict=True))):
        busy = ahead * (setup.size + np.dot(model.demands, [time.size for time in row]) / model.units) + full
        before, fewest_left = np.append(0, np.cumsum(busy)), np.maximum(arrived - buffer - 1, 0)
        full = np.where(arrived > buffer, busy[fewest_left], 0)
        ahead = np.minimum(ahead + before[arrived] - before[fewest_left], 2 * MAX_STATES)
    return float(ahead[-1])


@lru_cache(maxsize=8)
def _precedence(units: int, buffers: tuple[int, ...]) -> Graph:
    """Three activities for each visit: the setup, the work, and a departure that takes no time."""

    def departures(*visits: tuple[int, int]) -> tuple[int, ...]:
        return tuple(3 * (unit * len(buffers) + rank) + 2 for unit, rank in visits if unit >= 0 and rank >= 0)

    before: list[tuple[int, ...]] = []
    for unit in range(units):
        for rank in range(len(buffers)):
            room = departures((unit - buffers[rank + 1] - 1, rank + 1)) if rank + 1 < len(buffers) else ()
            before += [departures((unit, rank - 1), (unit - 1, rank)), (len(before),), (len(before) + 1, *room)]
    return tuple(before)


def _skippable(time: Phases, needed: bool) -> Phases:
    """A setup that is not needed keeps its phases, with no chance of them, so that sequences share one structure."""
    if time.is_zero:
        return time
    return time._replace(starts=(*time.starts, END), chances=(*(each * needed for each in time.chances), 1.0 - needed))
