"""Figures and conclusions in plain words, for the terminal and for reports."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import singledispatch

from assemblykit.results import Calibration, Contrast, Evaluation, Optimization, Result, Sweep, Validation

EVALUATORS = {"analytic": "formula", "simulation": "simulation", "both": "formula and simulation"}


def figure(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def span(low: float, high: float) -> str:
    return "" if low == high else f"{figure(low, 5)} to {figure(high, 5)}"


def in_words(value: object) -> str:
    """One cell of a table."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {in_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return " ".join(map(in_words, value))
    return "" if value is None else figure(value, 8) if isinstance(value, float) else str(value)


def _with_span(value: float, low: float, high: float, digits: int = 6) -> str:
    return figure(value, digits) + (f" ({span(low, high)})" if low != high else "")


def conclusions(result: Result) -> list[str]:
    """What the result says, the main thing first."""
    return list(_sentences(result))


@singledispatch
def _sentences(result: Result) -> Iterator[str]:
    raise TypeError(type(result))


@_sentences.register
def _evaluation(result: Evaluation) -> Iterator[str]:
    exact = all(metric.exact for metric in result.metrics.values())
    if result.run:
        run = result.run
        yield f"These figures are simulated, to within {run.precision:.2%} at {run.confidence * 100:g}% confidence."
    else:
        yield f"These figures are from the formula, which is {'exact' if exact else 'an approximation'} here."


@_sentences.register
def _validation(result: Validation) -> Iterator[str]:
    margin = f"{result.margin * 100:g}%"
    yield {
        "agree": f"Agree: the formula is within {margin} of the simulated system on every metric that it gives.",
        "disagree": f"Disagree: the formula is more than {margin} off the simulated system.",
        "inconclusive": f"Inconclusive: the runs cannot tell if the formula is within {margin}. "
        "Try another margin or more effort.",
    }[result.verdict]
    for name, each in result.distributions.items():
        meaning = "which noise alone can explain" if each.consistent else "which is more than noise"
        yield (
            f"The two distributions of {name.replace('_', ' ')} differ by at most {each.distance:.2%} in probability, "
            f"give or take {each.band:.2%}, {meaning}."
        )


@_sentences.register
def _optimization(result: Optimization) -> Iterator[str]:
    scope = ", on this grid" if result.model.search else ""
    if result.front:
        names = result.model.objectives or result.model.default_objectives()
        yield f"{len(result.front):,} design{'s' * (len(result.front) > 1)} on the front of {' and '.join(names)}."
        yield (
            f"The front is proved whole for the formula{scope}."
            if result.proved_optimal
            else "The front is not proved whole."
        )
        return
    yield f"Best {result.objective_name}: {_with_span(result.objective, result.objective_low, result.objective_high)}."
    if result.proved_optimal:
        yield f"Proved optimal for the formula{scope}."
    elif result.bound is not None:
        gap = f", a gap of {abs(1 - result.bound / result.objective):.2%}" if result.objective else ""
        yield f"Not proved optimal. No design is better than {figure(result.bound)}{gap}."
    else:
        yield "Not proved optimal."
    if (rival := result.formula_optimum) is None:
        return
    if rival.design == result.design:
        yield "The formula picks the same design, so its assumptions cost nothing here."
    elif rival.loss is None or rival.objective is None:
        yield "The formula's best design is unstable in the real system."
    else:
        loss = _with_span(rival.loss.value, rival.loss.low, rival.loss.high, 4)
        verdict = (
            "Trusting the formula would have cost" if rival.loss.low > 0 else "It is not clearly worse: its loss is"
        )
        verdict = f"{verdict} {loss}" if rival.meets_limits else "But it breaks a limit in the real system"
        yield f"The formula's best design gives {figure(rival.objective)} on the same random numbers. {verdict}."


@_sentences.register
def _sweep(result: Sweep) -> Iterator[str]:
    counts = Counter(row.verdict or row.status for row in result.rows)
    seed = "" if result.evaluator == "analytic" else f", seed {result.seed}"
    listing = ", ".join(f"{count:,} {name}" for name, count in counts.most_common())
    yield f"{len(result.rows):,} points by {EVALUATORS[result.evaluator]}{seed}: {listing}."
    if result.evaluator == "both":
        margin = result.options.get("margin", 0.01)
        yield f"Each figure is the formula's relative error, and the margin is {margin * 100:g}%."


@_sentences.register
def _contrast(result: Contrast) -> Iterator[str]:
    first, *others = result.designs
    yield f"{len(result.designs)} designs were simulated on the same random numbers."
    for name in others:
        if loss := result.designs[name].loss:
            relation = (
                "worse than" if loss.low > 0 else "better than" if loss.high < 0 else "not clearly different from"
            )
            amount = _with_span(loss.value, loss.low, loss.high, 4)
            yield f"{name} is {relation} {first}: its loss in the objective is {amount}."


@_sentences.register
def _calibration(result: Calibration) -> Iterator[str]:
    missed = [event for event, rate in result.rates.items() if not rate.holds]
    yield f"Short of the claim: {'; '.join(missed)}." if missed else "Every rate is as claimed, within sampling error."
    yield f"{result.seeds:,} seeds from {result.seed}, against {result.truth_from}."
