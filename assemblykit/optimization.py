"""One optimization from end to end: the start, the search, and an honest report on the winner."""

from collections.abc import Mapping, Sequence

import numpy as np

from assemblykit.registry import Kind, kind_named
from assemblykit.results import FrontPoint, Optimization
from optimizers import capacity, simulated
from optimizers.designs import Designs, Point
from optimizers.dominance import non_dominated
from optimizers.local import usable_start
from optimizers.objective import Objective, Term
from optimizers.problem import Method, Outcome, Problem
from optimizers.space import Space
from simkit.errors import ModelError, unknown
from simkit.experiment import Experiment, Settings
from simkit.metrics import Metric
from simkit.model import Model
from simkit.streams import generator
from simkit.watch import Watch

GUIDE_SECONDS = 30  # for the formula's search, when it only supplies a start


def designs_of(model: Model) -> Designs:
    """The model's `[search]` or, without one, its kind's own decisions."""
    kind = kind_named(model.kind)
    return kind.designs(model) if kind.designs and kind.has_own_designs(model) else Space(model)


def _method(kind: Kind, space: Designs, name: str | None, without: Sequence[str]) -> tuple[str, Method]:
    own = kind.designs is None or kind.has_own_designs(space.model)
    methods = dict(kind.methods) if own else {}
    if isinstance(space, Space):
        methods |= {general: method for general, method in capacity.METHODS.items() if general not in methods}
    default = kind.default_method(space) if own and kind.default_method else next(iter(methods))
    if Objective.of(space.model).several:
        methods = {name: method for name, method in methods.items() if method.fronts}
        if not methods:
            raise ModelError("objectives: no method here finds a Pareto front; name one, or weigh them in [goals]")
        default = default if default in methods else next(iter(methods))
    name = default if name is None else name
    if not isinstance(name, str) or name not in methods:
        raise ModelError(f"method: {unknown('method', name, methods)}")
    parts = methods[name].parts
    for part in without:
        if part not in parts:
            cause = unknown("part", part, parts) if parts else f"the {name} method has no parts to switch off"
            raise ModelError(f"without: {cause}")
    return name, methods[name]


def find_best(
    model: Model, name: str | None, without: Sequence[str], evaluator: str, seed: int, settings: Settings, watch: Watch
) -> Optimization:
    kind, space = kind_named(model.kind), designs_of(model)
    name, method = _method(kind, space, name, without)
    rng, by_formula = generator(seed, 0, "optimizer"), evaluator == "analytic"
    guide_watch = watch.part(1, method.default_seconds) if by_formula else watch.part(0.2, otherwise=GUIDE_SECONDS)
    problem = Problem(space, lambda design: kind.formula(design).metrics, guide_watch, without=without)
    try:
        outcome = method.search(problem, usable_start(problem, space.current(), rng), rng)
    except ModelError:
        if by_formula or method.needs_formula:
            raise
        outcome = Outcome(space.current())  # the formula is past its limits, and the simulation can do without it
    warnings = []
    if problem.watch.expired and not outcome.proved:
        warnings.append("The search by formula stopped at its time limit; allow more with max-seconds.")
    if problem.too_large and by_formula:
        warnings.append(f"{problem.too_large:,} designs were too large for the formula, and were passed over.")
    evaluations, objective = problem.evaluations, problem.objective
    if not by_formula:
        search_watch = watch.part(0.8)
        outcome, evaluations = simulated.search(
            space, method, outcome, kind.simulator, settings, seed, rng, search_watch, without
        )
        if watch.remaining < float("inf"):
            warnings = ["The search had a time limit, so it may have stopped early, and may not repeat from its seed."]

    def judged(point: Point) -> Experiment:
        return _judged_afresh(Experiment(kind.simulator(space.model_at(point)), seed, settings, watch), objective)

    point, front = outcome.point, None
    if objective.several:
        scored = {
            each: kind.formula(space.model_at(each)).metrics if by_formula else judged(each).metrics()
            for each in outcome.front or [point]
        }
        points = [each for each in scored if objective.score(scored[each]).feasible] or [point]
        points = [points[row] for row in non_dominated(np.array([objective.vector(scored[each]) for each in points]))]
        sign, bounds = objective.axes[-1].sign, outcome.front
        front = tuple(
            FrontPoint(space.design(each), scored[each], None if (bound := bounds.get(each)) is None else sign * bound)
            for each in points
        )
        point = points[0]
    design, best = space.design(point), space.model_at(point)
    if by_formula:
        solution = kind.formula(best)
        metrics, assumptions, run = solution.metrics, solution.assumptions, None
    else:
        experiment = judged(point)
        metrics, assumptions, run = experiment.metrics(), (), experiment.run()
        warnings += experiment.warnings()
    warnings += [
        _doubt(limit, metrics, outcome.proved) for limit in objective.limits if limit.worst(metrics[limit.metric]) > 0
    ]
    value, low, high = objective.shown(metrics)
    return Optimization(
        seed=seed,
        evaluator=evaluator,
        method=name,
        objective_name=objective.name,
        objective=value,
        objective_low=low,
        objective_high=high,
        design=design,
        metrics=metrics,
        proved_optimal=outcome.proved,
        bound=None if outcome.bound is None else objective.shown_sign * outcome.bound,
        evaluations=evaluations,
        assumptions=assumptions,
        warnings=tuple(warnings),
        run=run,
        model=best,
        front=front,
        tables=kind.tables(best) if kind.tables else {},
    )


def _judged_afresh(experiment: Experiment, objective: Objective) -> Experiment:
    """A small weight magnifies a metric's noise, so the objective may need more effort than the metrics."""
    experiment.reach_precision()
    value, low, high = objective.shown(experiment.metrics())
    wanted = experiment.settings.precision * abs(value)
    if (high - low) / 2 > wanted:
        experiment.grow(1.2 * ((high - low) / 2 / max(wanted, (high - low) / 6)) ** 2)
    return experiment


def _doubt(limit: Term, metrics: Mapping[str, Metric], proved: bool) -> str:
    """The warning for a limit that lies inside its metric's interval. One that is clearly broken is an error."""
    metric = metrics[limit.metric]
    wanted = f"{'at most' if limit.sign > 0 else 'at least'} {limit.target:g}"
    if min(limit.shortfall(metric.low), limit.shortfall(metric.high)) > 0:
        raise ModelError(
            f"limits.{limit.metric}: {'no design meets' if proved else 'no design was found that meets'} the limits: "
            f"the nearest found has {metric.value:.6g}, not {wanted}; relax a limit or widen the search"
            f"{'' if proved else ', or allow it more time'}"
        )
    return f"The limit on {limit.metric}, {wanted}, lies inside its interval, so this design may not meet it."
