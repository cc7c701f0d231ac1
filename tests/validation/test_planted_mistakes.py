"""For each system, the validator accepts the right formula and catches a plausible slip."""

import pytest

import assemblykit as ak


def by_formula(metric, changes=None):
    return lambda model: {metric: ak.evaluate(model.replace(changes or {})).metrics[metric].value}


QUEUE = ak.Network(arrivals=ak.Exponential(rate=0.5), stations={"press": {"service": ak.Gamma(mean=1, cv=0.8)}})
SHOP = ak.Line(
    demand={"A": 1, "B": 1}, sequence="AB", stations={name: {"time": ak.Exponential(mean=1)} for name in ("cut", "sew")}
)


def wrong_sign(model):
    metrics = ak.evaluate(model).metrics
    return {"cost": metrics["cost"].value - 2 * metrics["product_holding_cost"].value}


def good_units_only(model):
    lots = [(model.route_of(lot), lot.size) for period in model.plan for lot in period.lots]
    return {
        "operating_cost": sum(
            (size - max(route.defect_rate * size + route.defect_offset, 0))
            * minutes
            / 60
            * model.machines[machine].hourly_cost
            for route, size in lots
            for machine, minutes in route.operations
        )
    }


SLIPS = {
    "network: the cv for its square": (QUEUE, lambda _: {"lead_time_mean": 1 + 0.5 * (1 + 0.8) / (2 * 0.5)}),
    "kitting: spares that never fail": ("kitting-to-order", by_formula("availability", {"spare_failure": None})),
    "mrp: the sign in the paper's Equation 1": ("pump", wrong_sign),
    "line: mean times in the recursion": (SHOP, lambda _: {"makespan": 3}),  # the maximum of two makes it 3.5
    "cells: no work on the defects": ("cells-pumps", good_units_only),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_caught(slip):
    model, wrong = SLIPS[slip]
    (metric,) = (caught := ak.validate(model, formula=wrong, seed=1)).metrics
    assert caught.verdict == "disagree"
    assert ak.validate(model, formula=by_formula(metric), seed=1).verdict == "agree"
