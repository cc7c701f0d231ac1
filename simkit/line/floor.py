"""The line in SimPy: the readable reference for the compiled engine.

Units keep their order, so the order of events at one instant changes nothing.
"""

from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from simkit.line.draws import Draws, unit_numbers
from simkit.line.model import Line

Log = Callable[[float, str, str, int], None]
"""Called with the time, the event, the station and the unit's position in the sequence."""


class Workstation:
    def __init__(self, env: simpy.Environment, name: str, buffer: int, setups: list[float], work: list[float]) -> None:
        self.name, self.setups, self.work = name, setups, work
        self.waiting = simpy.Store(env)
        self.room = simpy.Container(env, init=buffer + 1)  # the buffer's places, and the station itself


class Floor:
    """One run: the whole sequence, from an empty line."""

    def __init__(self, model: Line, draws: Draws, run: int, log: Log | None = None) -> None:
        self.order, self.log = model.order, log
        self.env = simpy.Environment()
        units = unit_numbers(model)
        stations = [
            Workstation(self.env, name, buffer, setups[run, units].tolist(), work[run, units].tolist())
            for name, buffer, setups, work in zip(model.stations, model.buffers, *draws, strict=True)
        ]
        stations[0].waiting.items.extend(range(model.units))
        for station, following in zip(stations, [*stations[1:], None], strict=True):
            self.env.process(self.operator(station, following))

    def operator(self, station: Workstation, following: Workstation | None) -> ProcessGenerator:
        set_up_for = None
        while True:
            unit = yield station.waiting.get()
            if self.order[unit] != set_up_for:
                self.note("setup", station, unit)
                yield self.env.timeout(station.setups[unit])
                set_up_for = self.order[unit]
            self.note("started", station, unit)
            yield self.env.timeout(station.work[unit])
            self.note("finished", station, unit)
            if following is not None:
                yield following.room.get(1)  # blocked until there is room ahead
                following.waiting.put(unit)
            self.note("left", station, unit)
            station.room.put(1)

    def note(self, event: str, station: Workstation, unit: int) -> None:
        if self.log is not None:
            self.log(self.env.now, event, station.name, unit)

    def makespan(self) -> float:
        self.env.run()
        return float(self.env.now)
