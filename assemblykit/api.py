"""The three jobs: evaluate, validate and optimize."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated

from assemblykit import files
from assemblykit.files import FilePath, Source
from assemblykit.optimization import find_best
from assemblykit.registry import kind_named
from assemblykit.results import Evaluation, Optimization, Validation
from simkit.errors import ModelError
from simkit.experiment import Experiment, Settings
from simkit.model import Model
from simkit.schema import Description, Names, Positive, between, one_of, whole_between
from simkit.streams import Streams
from simkit.watch import Watch
from validation.equivalence import compare, overall

TRACED_BY_DEFAULT = 1000


class _Options(Description):
    """The options that `Settings` does not check."""

    evaluator: Annotated[str, one_of("evaluator", "analytic", "simulation")] = "analytic"
    seed: Annotated[int, whole_between(0, 2**64)]
    margin: Annotated[float, between(1e-6, 0.9)] = 0.01
    max_seconds: Positive | None
    without: Names = ()


def _options(seed: int | None, max_seconds: float | None, **others: object) -> _Options:
    return _Options.from_dict(
        {"seed": secrets.randbits(31) if seed is None else seed, "max_seconds": max_seconds} | others
    )


@contextmanager
def _job(source: Source, options: _Options, progress: bool) -> Iterator[tuple[Model, Watch]]:
    with files.naming(source):
        model = files.load(source)
        if progress:
            from assemblykit.terminal import progress_bar

            with progress_bar(options.max_seconds) as watch:
                yield model, watch
        else:
            yield model, Watch(options.max_seconds)


def _experiment(model: Model, seed: int, settings: Settings, watch: Watch) -> Experiment:
    simulator = kind_named(model.kind).simulator(model)
    simulator.check_stable(seed)
    return Experiment(simulator, seed, settings, watch)


def evaluate(
    model: Source,
    *,
    evaluator: str | None = None,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    trace: FilePath | None = None,
    progress: bool = False,
) -> Evaluation:
    """How the system performs, by formula (`evaluator="analytic"`, the default) or by `"simulation"`.

    A simulation runs until every metric's relative half-width is within `precision`, unless `replications`
    and `length` fix the effort. `trace` implies a simulation, and names a CSV file for the SimPy event log
    of the first replication, from its empty start until `length` (or 1,000) products are made.
    """
    default = "analytic" if trace is None else "simulation"
    options = _options(seed, max_seconds, evaluator=default if evaluator is None else evaluator)
    settings = Settings(
        engine=engine, confidence=confidence, precision=precision, replications=replications, length=length
    )
    if trace is not None:
        if options.evaluator == "analytic":
            raise ModelError("trace: a formula has no events to trace; use the simulation evaluator")
        files.check_writable(trace)
    with _job(model, options, progress) as (system, watch):
        kind = kind_named(system.kind)
        if options.evaluator == "analytic":
            solution = kind.formula(system)
            return Evaluation(
                seed=None if seed is None else options.seed,
                evaluator="analytic",
                metrics=solution.metrics,
                assumptions=solution.assumptions,
                distributions=solution.distributions,
                states=solution.states,
                tables=kind.tables(system) if kind.tables else {},
            )
        experiment = _experiment(system, options.seed, settings, watch)
        experiment.reach_precision()
        if trace is not None:
            events = experiment.simulator.trace(Streams(options.seed, 0), settings.length or TRACED_BY_DEFAULT)
            files.save_records(events, trace)
    return Evaluation(
        seed=options.seed,
        evaluator="simulation",
        metrics=experiment.metrics(),
        warnings=experiment.warnings(),
        run=experiment.run(),
        distributions={},
        tables=kind.tables(system) if kind.tables else {},
    )


def validate(
    model: Source,
    *,
    margin: float = 0.01,
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    progress: bool = False,
) -> Validation:
    """Whether the formula is within the relative `margin` of the simulated system: agree, disagree or inconclusive.

    It simulates until it can decide. The other options are those of `evaluate`.
    """
    options = _options(seed, max_seconds, margin=margin)
    settings = Settings(
        engine=engine, confidence=confidence, precision=precision, replications=replications, length=length
    )
    with _job(model, options, progress) as (system, watch):
        solution = kind_named(system.kind).formula(system)
        experiment = _experiment(system, options.seed, settings, watch)
        comparisons = compare({name: each.value for name, each in solution.metrics.items()}, experiment, options.margin)
    return Validation(
        seed=options.seed,
        verdict=overall([each.verdict for each in comparisons.values()]),
        margin=options.margin,
        metrics=comparisons,
        assumptions=solution.assumptions,
        warnings=experiment.warnings(),
        run=experiment.run(),
    )


def optimize(
    model: Source,
    *,
    method: str | None = None,
    without: Sequence[str] | str = (),
    evaluator: str = "analytic",
    seed: int | None = None,
    engine: str = "fast",
    confidence: float = 0.95,
    precision: float = 0.01,
    replications: int | None = None,
    length: int | None = None,
    max_seconds: float | None = None,
    save: FilePath | None = None,
    progress: bool = False,
) -> Optimization:
    """The best design in the model's `[search]`, scored by either evaluator.

    A simulated search starts from the formula's optimum, and reports its winner from random numbers that
    the search never saw. `without` switches off parts of the method. `save` names a file for the model with
    the best design. The other options are those of `evaluate`.
    """
    options = _options(seed, max_seconds, evaluator=evaluator, without=without)
    settings = Settings(
        engine=engine, confidence=confidence, precision=precision, replications=replications, length=length
    )
    with _job(model, options, progress) as (system, watch):
        if save is not None:
            files.check_writable(save)
            files.model_text(system)
        result = find_best(system, method, options.without, options.evaluator, options.seed, settings, watch)
        if save is not None:
            files.save(result.model, save)
    return result
