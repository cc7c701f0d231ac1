"""Designs side by side, and the calibration of one model's statistics."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from assemblykit.job import Job
from assemblykit.results import Calibration, Contender, Contrast
from optimizers.objective import Objective
from simkit.errors import ModelError, TooLargeError, quoted, unknown
from simkit.experiment import Experiment, Settings, longest_run
from simkit.model import Model
from simkit.schema import is_number
from simkit.simulator import Simulator, stable
from validation import paired
from validation.calibration import rates, trial

REFERENCE_PRECISION = 1 / 20  # of the asked one


def contrast(job: Job, designs: Any) -> Contrast:
    if isinstance(designs, Sequence) and not isinstance(designs, str):
        designs = {f"design {number}": design for number, design in enumerate(designs, 1)}
    if not isinstance(designs, Mapping) or len(designs) < 2:
        raise ModelError(f'designs: give two or more, as in [{{}}, {{"machines": 2}}], not {quoted(designs)}')
    simulators: dict[str, Simulator] = {}
    for name, design in designs.items():
        try:
            model = design if isinstance(design, Model) else job.model.replace(design)
            if model.kind != job.model.kind or model.scales().keys() != job.model.scales().keys():
                raise ModelError("must be of the model's kind, and have its metrics")
            simulators[str(name)] = stable(job.kind.simulator(model), job.seed)
        except ModelError as error:
            raise ModelError(f"designs: {name}: {error}") from None
    plans = [simulator.plan(job.seed, longest_run(simulator), job.watch) for simulator in simulators.values()]
    warmup, length = max(plan.warmup for plan in plans), max(plan.length for plan in plans)
    experiments = {
        name: Experiment(simulator, job.seed, job.settings, job.watch, plan=replace(plan, warmup=warmup, length=length))
        for (name, simulator), plan in zip(simulators.items(), plans, strict=True)
    }
    noisiest = max(experiments.values(), key=Experiment.precision)
    noisiest.reach_precision()
    for each in experiments.values():
        each.follow(noisiest)
    first, alpha = next(iter(experiments.values())), (1 - job.settings.confidence) / (len(experiments) - 1)
    objective = None
    with suppress(ModelError):  # a model of a user's own need not have one
        objective = Objective.of(job.model)
    contenders = {
        name: Contender(
            {} if isinstance(design, Model) else dict(design),
            each.metrics(),
            {} if each is first else paired.differences(each, first, alpha),
            None
            if each is first or objective is None or objective.several
            else paired.loss(each, first, objective, alpha),
        )
        for (name, each), design in zip(experiments.items(), designs.values(), strict=True)
    }
    warnings = dict.fromkeys(warning for each in experiments.values() for warning in each.warnings())
    return Contrast(seed=job.seed, model=job.model, designs=contenders, run=noisiest.run(), warnings=tuple(warnings))


def _truth(job: Job, simulator: Simulator, given: Any) -> tuple[dict[str, float], list[str], str, tuple[str, ...]]:
    """A value for every metric, the names of those to judge, where they come from, and any doubts about them."""
    scales, source, exact = job.model.scales(), "the formula, which is exact", {}
    if given is not None:
        if not isinstance(given, Mapping) or not all(
            is_number(each) and math.isfinite(each) for each in given.values()
        ):
            raise ModelError(f"truth: must map metrics to finite numbers, not {quoted(given)}")
        if stray := [name for name in given if name not in scales]:
            raise ModelError(f"truth: {unknown('metric', stray[0], scales)}")
        exact, source = {name: float(value) for name, value in given.items()}, "the values given"
    elif job.model.default_evaluator() == "analytic":
        with suppress(TooLargeError):
            metrics = job.kind.formula(job.model).metrics
            exact = (
                {name: each.value for name, each in metrics.items()} if all(m.exact for m in metrics.values()) else {}
            )
    # Other metrics only set the scale of those that are judged, so a rough value serves.
    precision = max(job.settings.precision * REFERENCE_PRECISION, 1e-6) if not exact else 1.0
    reference = Experiment(simulator, job.seed, Settings(precision=precision), job.watch.part(0.3), purpose="reference")
    reference.reach_precision()
    judged = [name for name in exact or scales if name not in simulator.known()]
    if not judged or not simulator.is_random():
        raise ModelError("there is nothing to calibrate: none of these metrics is random")
    values = {name: each.value for name, each in reference.metrics().items()} | exact
    if exact:
        return values, judged, source, ()
    return values, judged, f"a simulation to a precision of {reference.precision():.2%}", reference.warnings()


def calibration(job: Job, given: Any) -> Calibration:
    simulator, watch, count = stable(job.kind.simulator(job.model), job.seed), job.watch, job.options.seeds or 400
    truth, judged, source, doubts = _truth(job, simulator, given)
    task, trials = partial(trial, simulator, truth, judged, job.settings, job.options.margin), list[Any]()
    compiled = simulator.compiled and job.settings.engine == "fast"
    with closing(watch.each(task, range(job.seed, job.seed + count), compiled=compiled)) as found:
        while len(trials) < count and not (trials and watch.expired):
            watch.report("calibrating", len(trials) / count)
            trials.append(next(found))
    warnings = list(doubts)
    if len(trials) < count:
        warnings.append(f"The study reached its time limit after {len(trials):,} of {count:,} seeds.")
    if warned := [each["warnings"] for each in trials if each["warnings"]]:
        warnings.append(f"{len(warned):,} of the runs warned, the first with: {' '.join(warned[0])}")
    return Calibration(
        seed=job.seed,
        model=job.model,
        seeds=len(trials),
        truth={name: truth[name] for name in judged},
        truth_from=source,
        rates=rates(trials, job.settings.confidence),
        warnings=tuple(dict.fromkeys(warnings)),
    )
