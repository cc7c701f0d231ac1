"""What `evaluate`, `validate` and `optimize` return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any

from analytic.solution import Duration
from assemblykit.registry import Tables
from simkit.experiment import Run
from simkit.metrics import Metric
from simkit.model import Model
from simkit.schema import FrozenDict
from validation.equivalence import Comparison, Verdict

if TYPE_CHECKING:
    import pandas

QUANTILES = (0.5, 0.9, 0.95, 0.99)


def _as_json(value: Any) -> Any:
    if isinstance(value, Duration):
        return {"quantiles": {str(level): value.quantile(level) for level in QUANTILES}}
    if is_dataclass(value):
        return {each.name: _as_json(getattr(value, each.name)) for each in fields(value) if each.name != "model"}
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """`assumptions` are those of the formula that do not hold in the real system.

    `seed` is None where nothing random was used, and `run` where nothing was simulated.
    """

    seed: int | None
    metrics: Mapping[str, Any]
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    run: Run | None = None
    tables: Tables = field(default_factory=dict)

    def __post_init__(self) -> None:
        for each in fields(self):
            if isinstance(value := getattr(self, each.name), dict):
                object.__setattr__(self, each.name, FrozenDict(value))

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's JSON."""
        result: dict[str, Any] = _as_json(self)
        return result

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each metric."""
        import pandas

        return pandas.DataFrame.from_dict(_as_json(self.metrics), orient="index").rename_axis("metric")

    def __repr__(self) -> str:
        from assemblykit.terminal import as_text

        return as_text(self)


@dataclass(frozen=True, repr=False, kw_only=True)
class Evaluation(Result):
    """A model's metrics. A formula also gives whole `distributions`, and the `states` of its Markov chain."""

    metrics: Mapping[str, Metric]
    evaluator: str
    distributions: Mapping[str, Duration]
    states: int | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Validation(Result):
    """The formula against the simulation. The intervals hold all at once, at the run's confidence."""

    metrics: Mapping[str, Comparison]
    verdict: Verdict
    margin: float


@dataclass(frozen=True)
class FrontPoint:
    """One design of a Pareto front. None that is as good in the other objectives beats `bound` in the last."""

    design: Mapping[str, Any]
    metrics: Mapping[str, Metric]
    bound: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Optimization(Result):
    """The best `design` found, and the `model` that has it. No design is better than `bound`, if there is one.

    With several objectives, `front` has the trade-off, and `design` is its best in the first of them.
    """

    metrics: Mapping[str, Metric]
    evaluator: str
    method: str
    objective_name: str
    objective: float
    objective_low: float
    objective_high: float
    design: Mapping[str, Any]
    proved_optimal: bool
    bound: float | None
    evaluations: int
    model: Model
    front: tuple[FrontPoint, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "front" or value is not None}
