"""Does a formula agree with the simulation?

A metric agrees if an equivalence test (TOST; Schuirmann, 1987) shows the formula to be within the margin
of the truth, and disagrees if a test shows it to be outside. Failing to find a difference is neither.
The error rate is shared among the metrics (Bonferroni) and among the looks at a growing sample: look k
spends 1 / (k (k + 1)) of it, which sums to 1. So all of the intervals shown hold at once.
"""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simkit.arrays import Floats
from simkit.experiment import Experiment
from simkit.metrics import Scale

Verdict = Literal["agree", "disagree", "inconclusive"]


@dataclass(frozen=True)
class Comparison:
    """One metric by formula and by simulation. A variance's `relative_error` is that of its square root."""

    analytic: float
    simulated: float
    low: float
    high: float
    relative_error: float
    verdict: Verdict


def tolerated(formula: float, margin: float, scale: Scale, floor: float) -> tuple[float, float]:
    """The true values t for which |formula - t| <= margin * max(|t|, floor), on the metric's linear scale."""
    centre = scale.linear(formula)
    ends = (centre / (1 + margin), centre / (1 - margin), centre - margin * floor, centre + margin * floor)
    if scale.variance_of:
        return max(min(ends), 0) ** 2, max(ends) ** 2
    return min(ends), max(ends)


def judge(observed: Floats, low: float, high: float, alpha: float, blind_spot: float = 0.0) -> Verdict:
    """Whether the mean of `observed` lies from `low` to `high`. Each one-sided test has level alpha / 2."""
    from statsmodels.stats.weightstats import DescrStatsW

    def exceeds(sample: Floats, bound: float) -> bool:
        if not np.ptp(sample):
            return bool(sample[0] > bound)
        return bool(DescrStatsW(sample).ttest_mean(bound, alternative="larger")[1] < alpha / 2)

    if exceeds(observed, high + blind_spot) or exceeds(-observed, blind_spot - low):
        return "disagree"
    if np.ptp(observed):
        within = DescrStatsW(observed).ttost_mean(low + blind_spot, high - blind_spot)[0] < alpha / 2
    else:
        within = low + blind_spot <= observed[0] <= high - blind_spot
    return "agree" if within else "inconclusive"


def overall(verdicts: Collection[Verdict]) -> Verdict:
    return "disagree" if "disagree" in verdicts else "inconclusive" if "inconclusive" in verdicts else "agree"


def compare(formula: Mapping[str, float], experiment: Experiment, margin: float) -> dict[str, Comparison]:
    """Compare each metric, and grow the experiment until all are decided or more effort is pointless."""
    scales, settings = experiment.simulator.model.scales(), experiment.settings
    experiment.reach_precision()
    for look in itertools.count(1):
        observations = experiment.observations()
        alpha = (1 - settings.confidence) / max(len(observations), 1) / (1 if settings.fixed else look * (look + 1))
        metrics = experiment.metrics(alpha)
        values = {name: metric.value for name, metric in metrics.items()}
        comparisons = {}
        for name, metric in metrics.items():
            scale = scales[name]
            band = tolerated(formula[name], margin, scale, scale.floor(values))
            observed = observations.get(name, np.array([metric.value]))
            verdict = judge(observed, *band, alpha, experiment.blind_spot(name, alpha))
            if name in observations and not experiment.plan.settled:
                verdict = "inconclusive"  # the tests allow for noise, but not for a start that has not worn off
            error = scale.relative(scale.linear(formula[name]) - scale.linear(metric.value), metric.value, values)
            comparisons[name] = Comparison(formula[name], metric.value, metric.low, metric.high, error, verdict)
        undecided = {name: each for name, each in comparisons.items() if each.verdict == "inconclusive"}
        # An error that sits on the margin can never be decided; give up sooner if the whole is decided anyway.
        finest = margin / (3 if any(each.verdict == "disagree" for each in comparisons.values()) else 30)
        widths = experiment.half_widths(metrics)
        wanted = [
            widths[name] / max(0.6 * abs(abs(each.relative_error) - margin), margin / 3)
            for name, each in undecided.items()
            if widths[name] > finest
        ]
        if not wanted or not experiment.plan.settled or not experiment.grow(np.clip(max(wanted), 1.7, 8) ** 2):
            break
    return comparisons
