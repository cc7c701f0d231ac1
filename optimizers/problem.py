"""A search space joined to an evaluator. Methods see this, and never ask which evaluator it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizers.objective import UNUSABLE, Objective, Score
from optimizers.space import Point, Space
from simkit.errors import TooLargeError, UnstableError
from simkit.metrics import Metric
from simkit.model import Model
from simkit.watch import Watch

Evaluator = Callable[[Model], Mapping[str, Metric]]


class Problem:
    """Scores designs, each only once, and remembers them all.

    `noisy` says that scores are rough at a fine scale. With `cautious`, limits apply to whole intervals.
    """

    def __init__(
        self, space: Space, evaluator: Evaluator, watch: Watch, *, noisy: bool = False, cautious: bool = False
    ) -> None:
        self.space, self.watch, self.noisy = space, watch, noisy
        self.objective = Objective.of(space.model)
        self.evaluations = self.too_large = 0
        self._evaluator, self._cautious = evaluator, cautious
        self._metrics: dict[Point, Mapping[str, Metric] | None] = {}

    def metrics(self, point: Point) -> Mapping[str, Metric] | None:
        """None if the design is invalid or unstable."""
        if point not in self._metrics:
            self._metrics[point] = self._evaluate(point)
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

    def usable(self, point: Point) -> bool:
        """Whether the design is valid and, as far as is known without an evaluation, stable."""
        return self._metrics[point] is not None if point in self._metrics else self.space.candidate(point) is not None

    def score(self, point: Point) -> Score:
        metrics = self.metrics(point)
        return UNUSABLE if metrics is None else self.objective.score(metrics, cautious=self._cautious)

    def leaders(self, count: int) -> list[Point]:
        """The best designs scored so far, without the points between steps that a relaxation tried."""
        designs = [point for point, metrics in self._metrics.items() if metrics and point == self.space.snapped(point)]
        return sorted(designs, key=self.score)[:count]


class Outcome(NamedTuple):
    """A method's best design. No design has a score below `bound`."""

    point: Point
    proved: bool = False
    bound: float | None = None


@dataclass(frozen=True)
class Method:
    """A search from a usable starting point.

    One that `needs_formula` relies on the formula's structure. With the simulation evaluator, it only
    supplies the start of a simulated search. `default_seconds` stops one that might otherwise never end.
    """

    search: Callable[[Problem, Point, np.random.Generator], Outcome]
    needs_formula: bool = False
    default_seconds: float | None = None
