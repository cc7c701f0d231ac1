"""Searching with a simulation as the fitness.

Within a round, every design is simulated on the same random numbers, so that differences between designs
are mostly real. Each later round scores the leaders again on fresh numbers and with more effort, so that
a lucky score does not last, and then looks at their neighbours.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from optimizers.designs import Designs, Point
from optimizers.local import descend, polish, usable_start
from optimizers.problem import Method, Outcome, Problem
from simkit.experiment import Experiment, Settings
from simkit.metrics import Metric
from simkit.model import Model
from simkit.simulator import Simulator
from simkit.watch import Watch

SEARCH_REPLICATIONS = 3
LATER_ROUNDS = ((24, 12, True), (144, 5, False))  # replications, finalists, and whether to move two variables at once
USUAL_LENGTH = 16_000  # at the default precision
MOST_DRAWS = 500_000  # in one replication of a search


def search(
    space: Designs,
    method: Method,
    guide: Outcome,
    simulator: Callable[[Model], Simulator],
    settings: Settings,
    seed: int,
    rng: np.random.Generator,
    watch: Watch,
    without: Sequence[str] = (),
) -> tuple[Outcome, int]:
    """The best design, and the number of evaluations. A fixed effort means one round, with that effort."""

    def stable(model: Model) -> Simulator:
        candidate = simulator(model)
        candidate.check_stable(seed)
        return candidate

    def only_check(model: Model) -> dict[str, Metric]:
        stable(model)
        return {}

    def round_of(name: str, leader: Point, replications: int, share: float, cautious: bool) -> Problem[Designs]:
        typical = simulator(space.model_at(leader))
        longest = max(MOST_DRAWS // typical.draws(), 4000)
        plan = typical.plan(seed, longest, watch)
        length = min(max(plan.length, USUAL_LENGTH), longest) if plan.warmup else plan.length
        length = math.ceil(length * np.clip((0.01 / settings.precision) ** 2, 1 / 8, 16))
        effort = Settings(**settings.entries() | {"replications": replications, "length": settings.length or length})
        plan = replace(plan, warmup=plan.warmup * 3 // 2)  # the leader's rivals may be busier than it is
        return Problem(
            space,
            lambda model: Experiment(stable(model), seed, effort, Watch(), purpose=name, plan=plan).metrics(),
            watch.part(share),
            noisy=True,
            cautious=cautious,
            seeds=list(guide.front) or [leader],
            without=without,
        )

    start = usable_start(Problem(space, only_check, watch), guide.point, rng)
    later = () if settings.fixed else LATER_ROUNDS
    replications = settings.replications or SEARCH_REPLICATIONS
    problem = round_of("search", start, replications, 1 / (1 + len(later)), cautious=settings.fixed)
    if problem.objective.several:
        found = guide if method.needs_formula else method.search(problem, start, rng)
        return Outcome(found.point, front=dict.fromkeys([*found.front, *guide.front])), problem.evaluations
    if method.needs_formula:
        problem.watch.report("searching near the formula's optimum", 0)
        best = descend(problem, start)
    else:
        best = method.search(problem, start, rng).point
    evaluations = problem.evaluations
    for number, (replications, count, pairs) in enumerate(later):
        finalists = list(dict.fromkeys([best, *problem.leaders(count), start]))
        problem = round_of(f"round {number}", best, replications, 1 / (len(later) - number), cautious=True)
        for place, finalist in enumerate(finalists):
            if problem.watch.expired:
                break
            watch.report("comparing the finalists", place / len(finalists))
            best = min(best, finalist, key=problem.score)
        if not problem.watch.expired:
            best = descend(problem, polish(problem, best), pairs=pairs)
        evaluations += problem.evaluations
    return Outcome(best), evaluations
