"""What a kind of system supplies in order to be simulated."""

from collections.abc import Iterator, Mapping
from typing import Protocol

from simkit.arrays import Floats
from simkit.model import Model
from simkit.streams import Streams
from simkit.times import Distribution


class Simulator(Protocol):
    """The simulation of one model. Lengths count the system's own units, such as orders."""

    @property
    def model(self) -> Model: ...

    def known(self) -> Mapping[str, float]:
        """The metrics that follow from the description alone."""

    def times(self) -> Mapping[str, Distribution]:
        """The times that are drawn, by their paths."""

    def check_stable(self, seed: int) -> None:
        """Raise UnstableError if the system has no steady state. Nothing else may be run until this has passed."""

    def memory(self) -> float:
        """A rough guess at the length over which the system forgets its state."""

    def series(self, streams: Streams, batches: int, batch_size: int) -> Floats:
        """Batch means of a congestion measure, from an empty start, in which to look for the warm-up."""

    def replicate(self, streams: Streams, warmup: int, length: int, engine: str) -> Floats:
        """One replication, reduced to a row of numbers."""

    def observations(self, rows: Floats) -> Mapping[str, Floats]:
        """For each other metric, one number per replication, whose mean estimates it without bias."""

    def trace(self, streams: Streams, length: int) -> Iterator[Mapping[str, object]]:
        """The events of the SimPy model, from an empty start, as flat records."""
