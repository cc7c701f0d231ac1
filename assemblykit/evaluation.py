"""One model evaluated or validated. The public functions and each point of a sweep come here."""

from assemblykit.formulas import Formula, solution_by
from assemblykit.registry import Kind
from assemblykit.results import Evaluation, Validation
from simkit.experiment import Experiment, Settings
from simkit.model import Model
from simkit.simulator import stable
from simkit.watch import Watch
from validation.distributions import distance
from validation.equivalence import compare, overall


def by_formula(kind: Kind, model: Model) -> Evaluation:
    solution = kind.formula(model)
    return Evaluation(
        seed=None,
        model=model,
        evaluator="analytic",
        metrics=solution.metrics,
        assumptions=solution.assumptions,
        distributions=solution.distributions,
        states=solution.states,
    )


def by_simulation(kind: Kind, model: Model, seed: int, settings: Settings, watch: Watch) -> Evaluation:
    experiment = Experiment(stable(kind.simulator(model), seed), seed, settings, watch)
    experiment.reach_precision()
    return Evaluation(
        seed=seed,
        model=model,
        evaluator="simulation",
        metrics=experiment.metrics(),
        warnings=experiment.warnings(),
        run=experiment.run(),
        distributions={},
    )


def by_both(
    kind: Kind,
    model: Model,
    formula: Formula | None,
    margin: float,
    seed: int,
    settings: Settings,
    watch: Watch,
    *,
    whole: bool,
) -> Validation:
    """With `whole`, the formula's distributions are compared too."""
    simulator = kind.simulator(model)
    solution = kind.formula(model) if formula is None else solution_by(formula, model, simulator.sampled())
    values = {name: each.value for name, each in solution.metrics.items()}
    experiment = Experiment(stable(simulator, seed), seed, settings, watch, only=values)
    comparisons = compare(values, experiment, margin)
    distances = {
        name: distance(name, each.cdf, each.quantile, experiment)
        for name, each in solution.distributions.items()
        if whole and name in simulator.sampled()
    }
    return Validation(
        seed=seed,
        model=model,
        verdict=overall([each.verdict for each in comparisons.values()]),
        margin=margin,
        metrics=comparisons,
        distributions=distances,
        assumptions=solution.assumptions,
        warnings=experiment.warnings(),
        run=experiment.run(),
    )
