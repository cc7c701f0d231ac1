import numpy as np
import pytest
import simpy
from scipy import optimize

import assemblykit as ak

# M/M/1 with orders at rate 1: max(rate - 1, 1 / (rate - 1)) is least, 1, at a rate of 2.
QUEUE = ak.Network(
    arrivals=ak.Exponential(rate=1),
    stations={"press": ak.Station(service=ak.Exponential(rate=3), cost=[0, 1])},
    search={"stations.press.service.rate": {"low": 0.5, "high": 5}},
)
GOALS = {"goals": {"cost": {"goal": 1, "weight": 1}, "lead_time_mean": {"goal": 0, "weight": 1}}}


@pytest.mark.parametrize(("evaluator", "tolerance"), [("analytic", 1e-4), ("simulation", 0.03)])
def test_scipy_minimises_a_model(evaluator, tolerance):
    function = ak.as_function(QUEUE.replace(GOALS), evaluator=evaluator, seed=1)
    found = optimize.minimize(function, function.x0, bounds=function.bounds, method="Nelder-Mead")
    assert function.design(found.x) == {"stations.press.service.rate": pytest.approx(2, abs=tolerance)}


def test_scipy_keeps_a_limit():
    function = ak.as_function(QUEUE.replace({"limits.lead_time_mean.at_most": 0.5}))
    assert optimize.differential_evolution(function, function.bounds, seed=1, tol=1e-5).x == pytest.approx(3, abs=1e-3)


def test_scipy_chooses_release_dates():
    motor = ak.Component(lead_time=ak.Poisson(mean=6), holding_cost=0)
    function = ak.as_function(ak.Mrp(due_date=30, backlog_cost=4, holding_cost=1, components={"motor": motor}))
    found = optimize.differential_evolution(function, function.bounds, integrality=function.integrality, seed=1)
    assert function.design(found.x) == {"components.motor.release": 22}  # the Poisson newsvendor's 80% point is 8


def test_a_vector_of_dates_is_in_the_order_of_its_names():
    function = ak.as_function("pump")
    dates = np.arange(len(function.names)) + 5
    assert function.design(dates) == dict(zip(function.names, dates, strict=True))


def test_pymoo_finds_the_front():
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize

    problem = ak.as_pymoo(QUEUE.replace({"objectives": ["cost", "lead_time_mean"], "limits.cost.at_most": 4}))
    cost, lead_time = minimize(problem, NSGA2(pop_size=12), ("n_gen", 6), seed=1).F.T
    assert len(cost) > 5
    assert cost.max() <= 4
    assert lead_time == pytest.approx(1 / (cost - 1))


def shop(parameters, rng):
    """Three jobs at once on one machine: the last leaves after an Erlang time of mean 3 / rate."""
    env = simpy.Environment()
    machine = simpy.Resource(env)

    def job():
        with machine.request() as turn:
            yield turn
            yield env.timeout(rng.exponential(1 / parameters["rate"]))

    for _ in range(3):
        env.process(job())
    env.run()
    return {"makespan": env.now, "cost": 4 * env.now + 3 * parameters["rate"], "quick": env.now < 3}


SHOP = ak.Custom(simulate=shop, parameters={"rate": 1}, search={"parameters.rate": {"values": [0.5, 1, 2, 4, 8]}})


def test_a_simpy_model_of_ones_own_is_evaluated_validated_and_optimized():
    options = {"seed": 1, "precision": 0.05, "confidence": 0.999}
    metrics = ak.evaluate(SHOP, **options).metrics
    assert metrics["makespan"].low < 3 < metrics["makespan"].high
    assert metrics["quick"].low < 1 - 8.5 * np.exp(-3) < metrics["quick"].high
    for mean, verdict in (3, "agree"), (2, "disagree"):
        assert (
            ak.validate(SHOP, formula=lambda _, mean=mean: {"makespan": mean}, margin=0.1, **options).verdict == verdict
        )
    assert ak.optimize(SHOP, **options).design == {"parameters.rate": 2}  # 12 / rate + 3 rate


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ak.load({"kind": "custom", "simulate": "os.system"}), "Python function"),
        (lambda: ak.Custom(simulate=lambda parameters, rng: 3.0), "by name"),
        (lambda: ak.Custom(simulate=lambda parameters, rng: {"wait": np.nan}), "finite"),
        (lambda: ak.evaluate(SHOP, evaluator="analytic"), "has none"),
        (lambda: ak.save(SHOP, "never.toml"), "cannot be saved"),
    ],
)
def test_mistakes_in_a_model_of_ones_own(make, message):
    with pytest.raises(ak.ModelError, match=message):
        make()
