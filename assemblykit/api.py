"""The jobs on a model, as users call them. `running` takes each one's arguments by their names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from assemblykit import evaluation, files, studies, sweeping
from assemblykit.checkpoint import digest
from assemblykit.files import FilePath, Source
from assemblykit.formulas import Formula, formula_from
from assemblykit.job import running
from assemblykit.optimization import Optimizer
from assemblykit.results import Calibration, Contrast, Evaluation, Optimization, Sweep, Validation
from simkit.errors import ModelError
from simkit.model import Model
from simkit.streams import Streams


def evaluate(
    model: Source,
    *,
    evaluator: str | None = None,
    trace: FilePath | None = None,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Evaluation:
    """How the system performs, by formula (`evaluator="analytic"`, the default) or by `"simulation"`.

    A simulation runs until every metric's relative half-width is within `precision`, unless `replications`
    and `length` fix the effort. It runs on `workers` cores, or on a Dask `scheduler` (an address or a client).
    `trace` implies a simulation, and names a CSV file for the SimPy event log of the first replication, from its
    empty start until `length` (or 1,000 products, or 10 runs). `output` names a .csv or .xlsx file
    for the result, and `report` an .html page.
    """
    if trace is not None:
        if evaluator == "analytic":
            raise ModelError("trace: a formula has no events to trace; use the simulation evaluator")
        evaluator = evaluator or "simulation"
    with running(locals()) as job:
        kind, system = job.kind, job.model
        if job.evaluator == "analytic":
            result = replace(evaluation.by_formula(kind, system), seed=job.options.seed)
        else:
            result = evaluation.by_simulation(kind, system, job.seed, job.settings, job.watch)
        if trace is not None:
            simulator = kind.simulator(system)
            files.save_records(simulator.trace(Streams(job.seed, 0), job.settings.length or simulator.traced), trace)
        return job.deliver(replace(result, tables=kind.tables(system) if kind.tables else {}))


def validate(
    model: Source,
    *,
    formula: Formula | str | None = None,
    margin: float = 0.01,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Validation:
    """Whether the formula is within the relative `margin` of the simulated system: agree, disagree or inconclusive.

    It simulates until it can decide. Your own `formula` is a function of the model that returns any of its metrics
    by name, or "FILE.py:FUNCTION". The other options are those of `evaluate`.
    """
    with running(locals()) as job:
        own = None if formula is None else formula_from(formula)
        options = job.options.margin, job.seed, job.settings, job.watch
        return job.deliver(evaluation.by_both(job.kind, job.model, own, *options, whole=True))


def optimize(
    model: Source,
    *,
    method: str | None = None,
    without: Sequence[str] | str = (),
    evaluator: str | None = None,
    save: FilePath | None = None,
    checkpoint: FilePath | None = None,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Optimization:
    """The best design, or the Pareto front of several `objectives`, scored by either evaluator.

    A simulated search starts from the formula's optimum, and reports its winner from random numbers that the search
    never saw. `without` switches off parts of the method. `save` names a file for the model with the best design.
    The same call resumes from a `checkpoint` file. Ctrl-C raises `Interrupted`, whose `result` is the best design
    so far. The other options are those of `evaluate`.
    """
    with running(locals(), command="optimize") as job:
        result = Optimizer(job).run()
        if save is not None:
            files.save(result.model, save)
        return job.deliver(result)


def sweep(
    model: Source,
    vary: Mapping[str, Iterable[Any]],
    *,
    evaluator: str | None = None,
    validate: bool = False,
    formula: Formula | str | None = None,
    margin: float = 0.01,
    checkpoint: FilePath | None = None,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Sweep:
    """A row for each combination of the values in `vary`, which maps paths to lists.

    With `validate`, or a `formula` of your own, each row has a verdict. Every row has the same random numbers. A
    point that is unstable or invalid is marked as such. The other options are those of `optimize` and `validate`.
    """
    given, axes = dict(locals()), sweeping.axes_of(vary)
    own = None if formula is None else formula_from(formula)
    validate = bool(validate) or own is not None
    if validate and evaluator is not None:
        raise ModelError("evaluator: validation uses both; leave it out")
    with running(given, command="sweep", vary=digest(axes), validate=validate, formula=digest(own)) as job:
        return job.deliver(sweeping.run(job, axes, validate, own))


def compare(
    model: Source,
    designs: Mapping[str, Mapping[str, Any] | Model] | Sequence[Mapping[str, Any] | Model],
    *,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Contrast:
    """Simulate designs on common random numbers, and give each one's differences from the first, with intervals.

    A design is a model, or changes to `model` by path; `{}` is the model as it stands. They come in a list, or by name.
    For each metric, the intervals of all the differences hold at once. The options are those of `evaluate`.
    """
    with running(locals()) as job:
        return job.deliver(studies.contrast(job, designs))


def calibrate(
    model: Source,
    *,
    truth: Mapping[str, float] | None = None,
    seeds: int = 400,
    margin: float = 0.01,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    workers: int = 1,
    scheduler: Any = None,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Calibration:
    """How often this model's intervals cover the truth, and how often its verdicts are wrong, over many `seeds`.

    `truth` has the metrics that you know. Without it, it is the formula where that is exact, and otherwise one
    simulation of 400 times the effort. A seed costs some tens of evaluations, so start with a `precision` and a
    `margin` of 0.05. The other options are those of `validate`.
    """
    with running(locals()) as job:
        return job.deliver(studies.calibration(job, truth))
