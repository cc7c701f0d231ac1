"""What to optimize, as linear functions of a plan's metrics."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from optimizers.objective import Score
from simkit.arrays import Floats
from simkit.cells.model import COST_TERMS, Cells
from simkit.metrics import Metric

METRICS = ("cost", *COST_TERMS, "defects", "overtime_hours", "shortfall")
_UNIT = dict(zip(METRICS, np.eye(len(METRICS)), strict=True))


def vector(metrics: Mapping[str, Metric]) -> Floats:
    return np.array([metrics[name].value for name in METRICS])


@dataclass(frozen=True)
class Aim:
    """Minimise the largest of `weights @ metrics - offsets`, with every metric from `lows` to `highs`."""

    weights: Floats
    offsets: Floats
    lows: Floats
    highs: Floats

    @classmethod
    def of(cls, model: Cells) -> Self:
        """The model's goals, or else its first objective, within its limits."""
        lows, highs = np.zeros(len(METRICS)), np.full(len(METRICS), np.inf)
        for name, limit in model.limits.items():
            lows[METRICS.index(name)] = max(limit.at_least or 0.0, 0.0)
            highs[METRICS.index(name)] = np.inf if limit.at_most is None else limit.at_most
        if not model.goals:
            return cls(np.array([_UNIT[(*model.objectives, "cost")[0]]]), np.zeros(1), lows, highs)
        weights = np.array([_UNIT[name] / goal.weight for name, goal in model.goals.items()])
        return cls(weights, np.array([goal.goal / goal.weight for goal in model.goals.values()]), lows, highs)

    @property
    def rewards_waste(self) -> bool:
        """Whether a plan may gain by a metric's being larger."""
        return bool(self.lows.any())

    def value(self, metrics: Floats) -> float:
        return float(np.max(self.weights @ metrics - self.offsets))

    def score(self, metrics: Floats) -> Score:
        excess = np.maximum(self.lows * (1 - 1e-12) - metrics, metrics - self.highs - 1e-12 * abs(self.highs))
        sizes = np.where(metrics < self.lows, self.lows, abs(self.highs))
        broken = excess > 0
        return Score(float(np.sum(excess[broken] / np.maximum(sizes[broken], 1.0))), self.value(metrics))

    def ceilings(self, value: float) -> Floats:
        """The most that each metric can be in a plan within the limits whose value is at most `value`."""
        most = self.highs.copy()
        for weights, offset in zip(self.weights, self.offsets, strict=True):
            used = weights > 0
            most[used] = np.minimum(most[used], (value + offset) / weights[used])
        return most

    def towards(self, weights: Floats) -> Self:
        """The aim of one weighted sum, within the same limits."""
        return replace(self, weights=np.array([weights]), offsets=np.zeros(1))

    def next_after(self, metrics: Floats) -> Self | None:
        """The aim that chooses among plans as good as this one: the sum of several goals, and then the cost."""
        if len(self.weights) == 1 and self.weights[0, 0]:
            return None
        highs = np.maximum(self.ceilings(self.value(metrics)), metrics)
        return replace(self, highs=highs).towards(self.weights.sum(axis=0) if len(self.weights) > 1 else _UNIT["cost"])
