"""A user's own formula: a function of the model that returns some of its metrics."""

import math
import os
import runpy
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from analytic.solution import Duration, Solution
from assemblykit.disk import naming, read_bytes
from simkit.errors import ModelError, quoted, unknown
from simkit.metrics import Metric
from simkit.model import Model
from simkit.schema import is_number

Formula = Callable[[Any], Mapping[str, Any]]


class _Frozen(Duration):
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen

    def moment(self, order: int) -> float:
        return float(self._frozen.moment(order))

    def cdf(self, time: float) -> float:
        return float(self._frozen.cdf(time))

    def quantile(self, probability: float) -> float:
        return float(self._frozen.ppf(probability))


def _blamed(error: BaseException, file: str | None) -> ModelError:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
    return ModelError(f"formula: raised {type(error).__name__}{place}: {error}")


def formula_from(given: Formula | str) -> Formula:
    """The function itself, or the one that FILE.py:FUNCTION names. The file is run, as Python would run it."""
    if callable(given):
        return given
    file, _, name = str(given).rpartition(":")
    if not file or not name.isidentifier():
        raise ModelError(f"formula: write FILE.py:FUNCTION, as in mine.py:lead_time, not {quoted(given)}")
    with naming("formula"), naming(file):
        read_bytes(file)
    sys.path.insert(0, folder := os.path.dirname(os.path.abspath(file)))  # for the modules beside it
    try:
        found = runpy.run_path(file, run_name=Path(file).stem + "_formula")
    except (Exception, SystemExit) as error:
        raise _blamed(error, file) from error
    finally:
        sys.path.remove(folder)
    functions = [key for key, value in found.items() if callable(value) and not key.startswith("__")]
    if name not in functions:
        raise ModelError(f"formula: {file}: {unknown('function', name, functions)}")
    function: Formula = found[name]
    return function


def solution_by(formula: Formula, model: Model, sampled: Collection[str]) -> Solution:
    """Beside metrics, it may return a frozen `scipy.stats` distribution for any of the `sampled` quantities."""
    try:
        given = formula(model)
    except ModelError:
        raise
    except (Exception, SystemExit) as error:
        raise _blamed(error, getattr(getattr(formula, "__code__", None), "co_filename", None)) from error
    scales = model.scales()
    if not isinstance(given, Mapping) or not given:
        example = f'{{"{list(scales)[-1]}": 2.9}}'
        raise ModelError(f"formula: must return metrics by name, as in {example}, not {quoted(given)}")
    metrics, distributions = {}, {}
    for name, value in given.items():
        value = value.value if isinstance(value, Metric) else value
        value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
        if name in sampled and (isinstance(value, Duration) or hasattr(value, "ppf")):
            distributions[name] = value if isinstance(value, Duration) else _Frozen(value)
        elif name not in scales:
            raise ModelError(f"formula: {unknown('metric', name, scales)}")
        elif not is_number(value) or not math.isfinite(value):
            raise ModelError(f"formula: returned {quoted(value)} for {name}, which must be a finite number")
        else:
            metrics[name] = Metric.point(value, exact=False)
    if not metrics:
        raise ModelError("formula: a verdict needs at least one metric beside the distribution")
    return Solution({name: metrics[name] for name in scales if name in metrics}, distributions=distributions)
