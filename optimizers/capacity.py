"""Capacity design as in Wang (section 3): try each setting of the stepped decisions, and tune the rest for it.

It serves any kind with a `[search]`. Where the settings are too many to try, they are searched as well.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from optimizers.annealing import anneal
from optimizers.genetic.blend import evolve_reals
from optimizers.local import descend, neighbours, polish, relax, relaxation, rounded
from optimizers.problem import Method, Outcome, Problem
from optimizers.space import Point

MOST_SETTINGS = 256  # times 20 where there is nothing to tune
MOST_NOISY_SETTINGS = 4  # a simulation is dear, so only the most promising are tuned

Tuner = Callable[[Problem, Point, Sequence[int], np.random.Generator], Point]
"""Improves the given variables of a usable point."""


def _quasi_newton(problem: Problem, point: Point, free: Sequence[int], rng: np.random.Generator) -> Point:
    if all(problem.space.variables[index].continuous for index in free):
        return relax(problem, point, free, tolerance=1e-6)  # enough to rank the settings; the winner is polished
    return rounded(problem, relaxation(problem, point), point)


def _search(tune: Tuner, problem: Problem, start: Point, rng: np.random.Generator) -> Outcome:
    space, watch = problem.space, problem.watch
    rates = [index for index, variable in enumerate(space.variables) if variable.continuous]
    steps = [[0] if each.continuous else range(each.top + 1) for each in space.variables]

    def with_rates(setting: Sequence[float], like: Point) -> Point:
        """A point to tune from: with the rates of `like`, or if those overload it, higher or lower ones."""
        guesses = [
            space.snapped(
                like[i] + pull * (side * space.variables[i].top - like[i]) if i in rates else at
                for i, at in enumerate(setting)
            )
            for pull, side in ((0, 0), (0.25, 1), (1, 1), (0.25, 0), (1, 0))
        ]
        if problem.metrics(guesses[0]) is None:
            return next((guess for guess in guesses if problem.metrics(guess) is not None), guesses[0])
        return min(guesses[:2], key=problem.score)

    def tuned(point: Point) -> Point:
        return tune(problem, point, rates, rng) if rates and problem.metrics(point) is not None else point

    count, best = math.prod(map(len, steps)), start
    if count > MOST_SETTINGS * (1 if rates or problem.noisy else 20):
        best = tune(problem, start, range(len(steps)), rng)
        improved = True
        while improved and not watch.expired:
            # A step in a buffer or a machine often pays only once the rates have followed it.
            best = polish(problem, descend(problem, best, wide=not problem.noisy))
            nearby = [near for near in neighbours(space, best, 1, False) if all(near[i] == best[i] for i in rates)]
            trials = [polish(problem, with_rates(near, best)) for near in nearby if near != best and not watch.expired]
            improved = not problem.noisy and min([best, *trials], key=problem.score) != best
            best = min([best, *trials], key=problem.score)
        return Outcome(best)
    settings: Sequence[Sequence[float]] = list(itertools.product(*steps))
    if problem.noisy and rates:
        screened = [with_rates(setting, start) for setting in settings if not watch.expired]
        settings = sorted(screened, key=problem.score)[:MOST_NOISY_SETTINGS]
    latest = start
    for number, setting in enumerate(settings):
        if watch.expired:
            return Outcome(best)
        watch.report("trying each setting", number / len(settings))
        latest = tuned(with_rates(setting, latest if problem.metrics(latest) else best))
        best = min(best, latest, key=problem.score)
    if rates or problem.noisy or problem.too_large:
        return Outcome(polish(problem, best))
    return Outcome(best, proved=True, bound=problem.score(best).value)


def _method(tune: Tuner) -> Method:
    return Method(lambda problem, start, rng: _search(tune, problem, start, rng))


QUASI_NEWTON, GA, ANNEALING = _method(_quasi_newton), _method(evolve_reals), _method(anneal)
