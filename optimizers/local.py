"""Local search: finding a start, descent on the grid, and the continuous relaxation."""

import contextlib
import itertools
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from optimizers.problem import Problem
from optimizers.space import Point, Space
from simkit.arrays import Floats
from simkit.errors import ModelError

MOST_PAIRED_VARIABLES = 12


def usable_start(space: Space, rng: np.random.Generator) -> Point:
    """A valid, stable design: the model's own if it is one, or else a corner, or else a random one."""
    tops = np.array([variable.top for variable in space.variables])
    # Variables with the same last key, such as all rates, usually relieve the system in the same direction.
    kinds = np.unique([variable.keys[-1] for variable in space.variables], return_inverse=True)[1]

    def guesses() -> Iterator[Point]:
        yield space.current()
        yield space.snapped(tops)
        for _ in range(400):
            yield space.snapped(tops * rng.integers(2, size=len(tops))[kinds])
            yield space.snapped(tops * rng.integers(2, size=len(tops)))
            yield space.snapped(tops * rng.random(len(tops)))

    for point in guesses():
        if space.candidate(point) is not None:
            return point
    space.candidate(space.snapped(tops))
    raise ModelError(f"search: no valid, stable design was found; widen the ranges. At their top, {space.last_refusal}")


def _neighbours(space: Space, point: Point, stride: int, pairs: bool) -> list[Point]:
    moves = [{index: step} for index in range(len(point)) for step in (-stride, stride)]
    if pairs:
        moves = [one | other for one, other in itertools.combinations(moves, 2) if one.keys() != other.keys()]
    return [space.snapped(at + move.get(index, 0) for index, at in enumerate(point)) for move in moves]


def descend(problem: Problem, point: Point, *, stride: int = 1, pairs: bool = True) -> Point:
    """Take each better neighbour until there is none, halving `stride` down to one step.

    Moves of two variables at once get past a point where two goals, or a goal and a limit, are level.
    """
    levels = [(stride >> halvings, False) for halvings in range(stride.bit_length())]
    if pairs and len(point) <= MOST_PAIRED_VARIABLES:
        levels.append((1, True))
    level = 0
    while level < len(levels):
        for neighbour in _neighbours(problem.space, point, *levels[level]):
            if problem.watch.expired:
                return point
            if problem.score(neighbour) < problem.score(point):
                point, level = neighbour, min(level, stride.bit_length() - 1)
                break
        else:
            level += 1
    return point


def relax(problem: Problem, point: Point, free: Sequence[int]) -> Point:
    """The best point found by SLSQP when the variables `free` may lie between their steps.

    The largest shortfall has corners, so this solves the smooth form (Perkgoz et al., 2007, Equation 15):
    the least z that is at least every shortfall.
    """
    from scipy.optimize import minimize

    if not free:
        return point
    goals, limits = problem.objective.goals, problem.objective.limits
    tops = np.array([problem.space.variables[index].top for index in free])
    size, best = abs(problem.score(point).value) or 1.0, point

    def slack(unknowns: Floats) -> Floats:
        nonlocal best
        if problem.watch.expired or not np.isfinite(unknowns).all():
            raise TimeoutError
        positions = np.array(point)
        positions[list(free)] = np.clip(unknowns[:-1], 0, 1) * tops
        metrics = problem.metrics(trial := tuple(positions.tolist()))
        if metrics is None:
            return np.full(len(goals) + len(limits), -1e3)
        best = min(best, trial, key=problem.score)
        shortfalls = [goal.shortfall(metrics[goal.metric].value) / size - unknowns[-1] for goal in goals]
        # Aim just inside each limit, or the solver would close in on it from the wrong side.
        return -np.array(shortfalls + [limit.worst(metrics[limit.metric]) + 1e-7 for limit in limits])

    with contextlib.suppress(TimeoutError), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # SLSQP warns when it clips a step to the bounds
        minimize(
            lambda unknowns: unknowns[-1],
            np.append(np.array(point)[list(free)] / tops, problem.score(point).value / size),
            jac=lambda unknowns: np.eye(len(unknowns))[-1],
            method="SLSQP",
            bounds=[(0, 1)] * len(free) + [(None, None)],
            constraints={"type": "ineq", "fun": slack},
            options={"maxiter": 12, "eps": 5e-3} if problem.noisy else {"maxiter": 100, "eps": 1e-7, "ftol": 1e-9},
        )
    return best


def relaxation(problem: Problem, start: Point) -> Point:
    """A solution of the continuous relaxation. Variables that cannot be divided are set by descent first."""
    variables = problem.space.variables
    problem.watch.report("solving the relaxation", 0)
    if not problem.score(start).feasible:  # so that even a search that is cut short may keep the limits
        corners = (problem.space.snapped(side * variable.top for variable in variables) for side in (0, 1))
        start = min(start, *corners, key=problem.score)
    if not all(variable.divisible for variable in variables):
        start = descend(problem, start, stride=max(1, max(variable.top for variable in variables) // 4), pairs=False)
    return relax(problem, start, [index for index, variable in enumerate(variables) if variable.divisible])


def rounded(problem: Problem, relaxed: Point, start: Point) -> Point:
    """The best of `start` and the designs round a relaxed point. Near a limit, only one direction may keep it."""
    on_grid = np.array([not variable.continuous for variable in problem.space.variables])
    designs = [start, *(problem.space.snapped(relaxed + push * on_grid) for push in (0, 0.499, -0.499))]
    return min(designs, key=problem.score)


def polish(problem: Problem, point: Point) -> Point:
    """Tune the continuous variables, with the others held."""
    return relax(problem, point, [index for index, each in enumerate(problem.space.variables) if each.continuous])
