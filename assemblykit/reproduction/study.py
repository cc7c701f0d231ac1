"""What a paper's module works with: its printed tables, random seeds, and the workers."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from assemblykit import api
from simkit.metrics import Metric
from simkit.model import Model
from simkit.streams import generator
from simkit.watch import Watch
from validation import published

T = TypeVar("T")
R = TypeVar("R")

CONFIDENCE = 0.999999  # of each interval, so that chance all but never fails any of them
REPLICATIONS = 100


@dataclass(frozen=True)
class Study:
    paper: str
    seed: int
    full: bool
    watch: Watch

    def table(self, name: str) -> list[published.Record]:
        return published.table(self.paper, name)

    def seeds(self, purpose: str, count: int) -> list[int]:
        seeds: list[int] = generator(self.seed, 0, purpose).integers(2**31, size=count).tolist()
        return seeds

    def each(self, activity: str, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The function's result for each item, from the workers."""
        found: list[Any] = []
        with closing(self.watch.each(function, items)) as results:
            while len(found) < len(items):
                self.watch.report(f"{self.paper}: {activity}", len(found) / len(items))
                found.append(next(results))
        return found


def simulated(model: Model, seed: int, length: int) -> Mapping[str, Metric]:
    return api.evaluate(
        model, evaluator="simulation", seed=seed, confidence=CONFIDENCE, replications=REPLICATIONS, length=length
    ).metrics
