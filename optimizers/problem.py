"""A space of designs joined to an evaluator. Methods see this, and never ask which evaluator it is."""

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from optimizers.designs import Designs, Point
from optimizers.objective import UNUSABLE, Objective, Score
from simkit.errors import TooLargeError, UnstableError
from simkit.metrics import Metric
from simkit.model import Model
from simkit.watch import Watch

Evaluator = Callable[[Model], Mapping[str, Metric]]
D = TypeVar("D", bound=Designs, covariant=True)


class Problem(Generic[D]):
    """Scores designs, each only once, and remembers them all.

    `noisy` says that scores are simulated. Without it, a method may score by the formula's own kernels, and add
    to `evaluations`. With `cautious`, limits apply to whole intervals. `seeds` are good points that are known
    already, and `without` names the parts of the method that are switched off.
    """

    def __init__(
        self,
        space: D,
        evaluator: Evaluator,
        watch: Watch,
        *,
        noisy: bool = False,
        cautious: bool = False,
        seeds: Sequence[Point] = (),
        without: Iterable[str] = (),
    ) -> None:
        self.space, self.watch, self.noisy = space, watch, noisy
        self.seeds, self.without = tuple(seeds), frozenset(without)
        self.objective = Objective.of(space.model)
        self.evaluations = self.too_large = 0
        self.best: Point | None = None
        self.history: list[tuple[int, float]] = []  # the evaluations so far, and the score, at each new best
        self._best_score = UNUSABLE
        self._evaluator, self._cautious = evaluator, cautious
        self._metrics: dict[Point, Mapping[str, Metric] | None] = {}

    def metrics(self, point: Point) -> Mapping[str, Metric] | None:
        """None if the design is invalid or unstable."""
        if point not in self._metrics:
            self._metrics[point] = self._evaluate(point)
            if self._metrics[point]:
                self.note(point)
        return self._metrics[point]

    def _evaluate(self, point: Point) -> Mapping[str, Metric] | None:
        model = self.space.candidate(point)
        if model is None:
            return None
        try:
            self.evaluations += 1
            return self._evaluator(model)
        except (TooLargeError, UnstableError) as error:
            self.too_large += isinstance(error, TooLargeError)
            self.space.last_refusal = str(error)
        return None

    def note(self, point: Point) -> None:
        """Keep `point` if it is the best so far. A method that scores designs by itself calls this on each new best."""
        score = self.score(point)
        if score < self._best_score and self.space.is_design(point):
            self.record(point, score)

    def record(self, point: Point, score: Score) -> None:
        """The same, for a point whose score is known."""
        if score < self._best_score:
            self.best, self._best_score = point, score
            if score.feasible:
                self.history.append((self.evaluations, score.value))

    def usable(self, point: Point) -> bool:
        """Whether the design is valid and, as far as is known without an evaluation, stable."""
        return self._metrics[point] is not None if point in self._metrics else self.space.candidate(point) is not None

    def score(self, point: Point) -> Score:
        metrics = self.metrics(point)
        return UNUSABLE if metrics is None else self.objective.score(metrics, cautious=self._cautious)

    def score_all(self, points: Sequence[Point]) -> list[Score]:
        """Score a batch, such as a generation. Designs that time does not allow for count as unusable."""
        return [self.score(point) if point in self._metrics or not self.watch.expired else UNUSABLE for point in points]

    def leaders(self, count: int) -> list[Point]:
        """The best designs scored so far, without the points between steps that a relaxation tried."""
        designs = [point for point, metrics in self._metrics.items() if metrics and self.space.is_design(point)]
        return sorted(designs, key=self.score)[:count]


class Outcome(NamedTuple):
    """A method's best design. No design has a score below `bound`.

    With several objectives, `front` has the designs that no other found dominates. With each is a bound, or None:
    no design that is as good in the other objectives has less of the last. `proved` then says that the front is whole.
    """

    point: Point
    proved: bool = False
    bound: float | None = None
    front: Mapping[Point, float | None] = MappingProxyType({})


Search = Callable[[Problem[Any], Point, np.random.Generator], Outcome]


def deferred(module: str, name: str = "search") -> Search:
    """A search that is imported when it is first run, because its module takes long to load."""

    def search(problem: Problem[Any], start: Point, rng: np.random.Generator) -> Outcome:
        loaded: Search = getattr(importlib.import_module(module), name)
        return loaded(problem, start, rng)

    return search


@dataclass(frozen=True)
class Method:
    """A search from a usable starting point.

    One that `needs_formula` relies on the formula's structure. With the simulation evaluator, it only
    supplies the start of a simulated search. `default_seconds` stops one that might otherwise never end.
    One that finds `fronts` takes several objectives as well as one. Its `parts` can be switched off by name.
    """

    search: Search
    needs_formula: bool = False
    default_seconds: float | None = None
    fronts: bool = False
    parts: tuple[str, ...] = ()
