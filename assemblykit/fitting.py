"""Measured times to a distribution."""

import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from assemblykit.disk import FilePath
from assemblykit.sheets import check_output, save_tables
from assemblykit.sheets.grid import Reading
from assemblykit.sheets.samples import Sample, read_sample
from simkit.errors import ModelError, quoted
from simkit.schema import Name, plain, whole_between
from simkit.times import Constant, Distribution, Empirical, as_time

if TYPE_CHECKING:
    import pandas

FEWEST_TIMES = 5
FEWEST_DISTINCT = 3
SMALLEST_CV = 2e-4
LEVEL = 0.05
_LONGEST_LINE = 700


class _Options(Reading):
    column: Name | None = None
    seed: Annotated[int, whole_between(0, 2**64)]


@dataclass(frozen=True)
class Candidate:
    """A family's most likely member. A small `p_value` says that the times are not from this family."""

    time: Distribution
    log_likelihood: float
    aic: float
    p_value: float | None


@dataclass(frozen=True)
class PhaseFit:
    """A time that the formulas take as it is, with the first `moments` of the sample.

    `distance` is the largest gap between its distribution function and the sample's.
    """

    time: Distribution
    phases: int
    moments: int
    distance: float


@dataclass(frozen=True, repr=False, kw_only=True)
class Fit:
    """`best` is a time for a model: the first of the `candidates`, which are in order of AIC.

    With too few times or too little variation there are no candidates, and it is empirical or constant.
    `rounded_to` is the step in which the times were recorded, if they show one.
    """

    seed: int
    column: str | None
    unit: str | None
    n: int
    mean: float
    cv: float
    rounded_to: float | None
    best: Distribution
    candidates: tuple[Candidate, ...]
    phase_type: PhaseFit | None
    warnings: tuple[str, ...]
    sample: tuple[float, ...]

    @property
    def line(self) -> str:
        """The best time, to paste into a model file."""
        return _line(self.best)

    def to_dict(self) -> dict[str, Any]:
        """The result as the command line's JSON."""
        return self._summary() | {
            "best": _keys(self.best),
            "line": self.line,
            "candidates": [_keys(each.time) | _scores(each) | {"line": _line(each.time)} for each in self.candidates],
            "phase_type": self.phase_type
            and vars(self.phase_type) | {"time": _keys(self.phase_type.time), "line": _line(self.phase_type.time)},
            "warnings": list(self.warnings),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each candidate."""
        import pandas

        return pandas.DataFrame(self.sheets()["candidates"]).set_index("dist")

    def sheets(self) -> dict[str, list[dict[str, Any]]]:
        """The tables that `--output` writes."""
        fits = [(each.time, _scores(each)) for each in self.candidates] or [(self.best, {})]
        summary = self._summary() | {"best": self.line, "phase_type": self.phase_type and _line(self.phase_type.time)}
        return {
            "candidates": [
                {"dist": time.dist, "mean": time.mean, "cv": math.sqrt(time.scv), **scores, "line": _line(time)}
                for time, scores in fits
            ],
            "summary": [
                {"item": item, "value": value}
                for item, value in [*summary.items(), *(("warning", warning) for warning in self.warnings)]
            ],
        }

    def _summary(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("seed", "column", "unit", "n", "mean", "cv", "rounded_to")}

    def __repr__(self) -> str:
        return "\n\n".join(_paragraphs(self))


def _keys(time: Distribution) -> dict[str, Any]:
    keys: dict[str, Any] = plain(time.entries())
    return keys


def _scores(candidate: Candidate) -> dict[str, Any]:
    return {"log_likelihood": candidate.log_likelihood, "aic": candidate.aic, "p_value": candidate.p_value}


def _line(time: Distribution) -> str:
    pairs = ", ".join(f"{key} = {json.dumps(value)}" for key, value in _keys(time).items())
    return "{ " + pairs.replace(".0,", ",").replace(".0]", "]").removesuffix(".0") + " }"


def _paragraphs(result: Fit) -> Iterator[str]:
    def shown(time: Distribution) -> str:
        return f"  {line}" if len(line := _line(time)) <= _LONGEST_LINE else "  (a long line: --json has it)"

    unit = f" {result.unit}" if result.unit else ""
    step = f", recorded in steps of {result.rounded_to:.4g}" if result.rounded_to else ""
    column = f" in {quoted(result.column)}" if result.column else ""
    yield f"{result.n:,} time{'s' * (result.n > 1)}{column}: mean {result.mean:.6g}{unit}, cv {result.cv:.4g}{step}."
    yield f"Best: {result.best.dist}. To paste into a model:\n{shown(result.best)}"
    if result.candidates:
        rows = [f"{'dist':16}{'mean':>12}{'cv':>10}{'AIC - best':>12}{'p-value':>9}"]
        for each in result.candidates:
            chance = "" if each.p_value is None else f"{each.p_value:.3f}"
            time, behind = each.time, each.aic - result.candidates[0].aic
            rows.append(f"{time.dist:16}{time.mean:12.6g}{math.sqrt(time.scv):10.4g}{behind:12.1f}{chance:>9}".rstrip())
        yield "\n".join(rows)
        yield f"An AIC within 2 of the best is about as good. A p-value below {LEVEL} rejects. Seed {result.seed}."
    if phases := result.phase_type:
        same = ("mean", "mean and variance", "mean, variance and skewness")[phases.moments - 1]
        yield (
            f"For the formulas, {phases.phases} phases with the sample's {same}, and within {phases.distance:.3f} "
            f"of its distribution:\n{shown(phases.time)}"
        )
    yield from (f"Warning: {warning}" for warning in result.warnings)


def _short(value: Any, digits: int) -> Any:
    if isinstance(value, Mapping):
        return {key: _short(item, digits) for key, item in value.items()}
    if isinstance(value, list):
        return [_short(item, digits) for item in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _time(keys: Mapping[str, Any], cv: float) -> Distribution | None:
    """The time with figures short enough to paste, or None where it lies past the limits of a model."""
    try:
        return as_time(_short(keys, 6 if cv > 0.01 else 8))
    except ValueError:
        return None


def _doubts(sample: Sample, candidates: list[Candidate], step: float) -> Iterator[str]:
    size, zeros, best = len(sample.values), sample.values.count(0), candidates[0]
    empirical = 'use the times themselves, with dist = "empirical", file and column'
    if size < 30:
        yield f"{size} times are too few to tell the families apart, and the mean and cv are rough; measure more."
    if zeros and best.time.dist != "poisson":
        yield (
            f"{zeros:,} of the times {'is' if zeros == 1 else 'are'} 0, taken as too short to record. "
            "If 0 stands for a missing time, clear those cells."
        )
    if np.std(sample.values) < step and best.time.dist != "poisson":
        yield f"Steps of {step:.4g} are too coarse to show the shape of these times; if they are exact, {empirical}."
    if best.p_value is not None and best.p_value < LEVEL:
        passing = next((each.time.dist for each in candidates if (each.p_value or 0) >= LEVEL), None)
        yield (
            f"The best family by AIC is rejected (p = {best.p_value:.3f}), but {passing} is not."
            if passing
            else f"No family fits these times (p = {best.p_value:.3f} for the best); {empirical}."
        )
    mean, cv = float(np.mean(sample.values)), float(np.std(sample.values) / np.mean(sample.values))
    if abs(best.time.mean / mean - 1) > 0.05 or abs(math.sqrt(best.time.scv) / cv - 1) > 0.25:
        yield (
            f"The best fit's mean and cv ({best.time.mean:.4g}, {math.sqrt(best.time.scv):.3g}) are far from the "
            f"sample's ({mean:.4g}, {cv:.3g}), and queues depend on both. Check the longest time, "
            f"{max(sample.values):.6g}, or {empirical}."
        )


def fit(
    times: "FilePath | pandas.DataFrame | Iterable[float]",
    column: str | None = None,
    *,
    unit: str | None = None,
    sheet: str | None = None,
    clock: str | None = None,
    decimal: str | None = None,
    seed: int | None = None,
    output: FilePath | None = None,
) -> Fit:
    """The distribution of measured times, from a CSV or XLSX file, a DataFrame, a Series or a list.

    Each family is fitted by maximum likelihood and ranked by AIC. `unit` is the unit to give clock times in.
    Where a file leaves it open, `clock` ("m:ss" or "h:mm") says what 1:30 means, and `decimal` ("point" or
    "comma") what 1.234 means. `seed` affects only the p-values. `output` names a .csv or .xlsx file to write.
    """
    given = {"column": column, "unit": unit, "sheet": sheet, "clock": clock, "decimal": decimal}
    given = {key: value for key, value in given.items() if value is not None}
    options = _Options.from_dict(given | {"seed": secrets.randbits(31) if seed is None else seed})
    if output is not None:
        check_output(output)
        if isinstance(times, str | os.PathLike) and os.path.realpath(times) == os.path.realpath(output):
            raise ModelError(f"cannot write {output}: it holds the measured times; name another file")
    result = _fitted(read_sample(times, options.column, options, can_warn=True), options.seed)
    if output is not None:
        save_tables(result.sheets(), output)
    return result


def _fitted(sample: Sample, seed: int) -> Fit:
    from validation.fit import ranked
    from validation.fit_goodness import order_warnings
    from validation.fit_likelihood import recorded
    from validation.fit_phases import phase_type

    values = np.array(sample.values)
    mean, size = math.fsum(sample.values) / len(values), len(values)
    cv = float(values.std(ddof=1)) / mean if np.ptp(values) else 0.0
    warnings = [*sample.notes, *order_warnings(values)]
    candidates, phases, step = [], None, 0.0
    if cv >= SMALLEST_CV and size >= FEWEST_TIMES and len(np.unique(values)) >= FEWEST_DISTINCT:
        data = recorded(values)
        step, matched = data.step, phase_type(data)
        candidates = [Candidate(time, *each[1:]) for each in ranked(data, seed) if (time := _time(each.time, cv))]
        phases = PhaseFit(time, *matched[1:]) if (time := _time(matched.time, cv)) else None
    if candidates:
        best = candidates[0].time
        warnings += _doubts(sample, candidates, step)
    elif cv < SMALLEST_CV:
        best = Constant(mean=_short(mean, 12))
        warnings.append(
            "One time shows no variation; measure more." if size == 1 else "The times hardly vary, if at all."
        )
    else:
        best = Empirical(values=sample.values)
        warnings.append(
            f"A fit needs at least {FEWEST_TIMES} times, of {FEWEST_DISTINCT} different values, so the best that can "
            "be given is the times themselves."
        )
    return Fit(
        seed=seed,
        column=sample.column,
        unit=sample.unit,
        n=size,
        mean=mean,
        cv=cv,
        rounded_to=step or None,
        best=best,
        candidates=tuple(candidates),
        phase_type=phases,
        warnings=tuple(warnings),
        sample=sample.values,
    )
