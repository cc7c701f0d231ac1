"""What a formula returns."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

from simkit.errors import ModelError
from simkit.metrics import Metric


class Duration(ABC):
    """The distribution of a random time or count, as a formula gives it."""

    @abstractmethod
    def moment(self, order: int) -> float:
        """E[T ** order]."""

    @abstractmethod
    def cdf(self, time: float) -> float:
        """P(T <= time)."""

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def variance(self) -> float:
        return max(0.0, self.moment(2) - self.mean**2)

    def quantile(self, probability: float) -> float:
        """The least time at which the distribution function reaches `probability`."""
        from scipy.optimize import brentq

        self._check(probability)
        # Cantelli's inequality brackets it.
        spread, odds = math.sqrt(self.variance), math.sqrt(probability / (1 - probability))
        low, high = max(0.0, self.mean - spread / odds), self.mean + spread * odds
        if self.cdf(low) >= probability:
            return low
        if self.cdf(high) <= probability:
            return high
        return float(brentq(lambda time: self.cdf(time) - probability, low, high, xtol=1e-14 * high))

    @staticmethod
    def _check(probability: float) -> None:
        if not 0 < probability < 1:
            raise ModelError(f"a quantile's probability must lie between 0 and 1, not {probability}")

    def __repr__(self) -> str:
        return f"Duration(mean={self.mean:.6g}, variance={self.variance:.6g})"


@dataclass(frozen=True)
class Solution:
    """A formula's metrics, and a sentence for each assumption that does not hold in the real system."""

    metrics: Mapping[str, Metric]
    assumptions: tuple[str, ...] = ()
    distributions: Mapping[str, Duration] = field(default_factory=dict)
    states: int | None = None  # of the Markov chain, if one was solved
