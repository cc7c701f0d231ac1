"""A user's own simulation."""

from analytic.solution import Solution
from assemblykit.formulas import solution_by
from assemblykit.registry import Kind
from simkit.custom import Custom, CustomSimulator
from simkit.errors import ModelError, listed


def solve(model: Custom) -> Solution:
    if model.formula is None:
        raise ModelError("formula: this model has none; give it one, or use the simulation evaluator")
    solution = solution_by(model.formula, model, ())
    if missing := [name for name in model.metrics if name not in solution.metrics]:
        raise ModelError(f"formula: a model's own must give every metric, and this lacks {listed(missing)}")
    return solution


KIND = Kind(model=Custom, formula=solve, simulator=CustomSimulator)
