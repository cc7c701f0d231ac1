"""How often intervals and verdicts are right. Run: python benchmarks/calibration.py [SEEDS] [WORKERS] [SYSTEM...]

Precision and margin are as loose as each system needs for 400 seeds to take minutes. That is the harder test, because
the automatic rules then stop on fewer observations.
"""

import math
import sys

import assemblykit as ak


def queue(order_rate, service, due_time):
    stations = {"press": {"service": service}}
    return ak.Network(arrivals=ak.Exponential(rate=order_rate), due_time=due_time, stations=stations)


def mm1(load):
    mean = 1 / (1 - load)
    truth = {"lead_time_mean": mean, "lead_time_variance": mean**2, "on_time_probability": 1 - math.exp(-1.5)}
    return queue(load, ak.Exponential(rate=1), 1.5 * mean), truth


def mg1(load, service):
    """Pollaczek-Khinchine and Takacs, for a service of mean 1."""
    wait = load * service.moment(2) / (2 * (1 - load))
    variance = wait**2 + load * service.moment(3) / (3 * (1 - load)) + service.variance
    return queue(load, service, None), {"lead_time_mean": 1 + wait, "lead_time_variance": variance}


def heavy_tail(load):
    """Only the mean is promised. The result warns about the variance."""
    model, truth = mg1(load, ak.Lognormal(mean=1, cv=2))
    return model, {"lead_time_mean": truth["lead_time_mean"]}


def rare_lateness():
    """Late once in 2,000 times, which makes a third of the cost."""
    part = ak.Component(lead_time=ak.Discrete(values=[2, 3, 7], probs=[0.5, 0.4995, 0.0005]), holding_cost=1, release=6)
    model = ak.Mrp(due_date=10, backlog_cost=500, holding_cost=1, components={"part": part})
    costs = {"backlog_cost": 500 * 3 * 0.0005, "product_holding_cost": 0.5 * 2 + 0.4995}
    return model, costs | {"cost": sum(costs.values()), "on_time_probability": 0.9995}


# The kitting station's values are from a truncated Markov chain, solved directly.
KITTING = {"orders": 0.8324778881, "availability": 0.8793203321}
SYSTEMS = {
    "M/M/1, load 0.5": (*mm1(0.5), 0.02),
    "M/M/1, load 0.8": (*mm1(0.8), 0.05),
    "M/M/1, load 0.95": (*mm1(0.95), 0.1),
    "M/G/1, gamma cv 2, load 0.5": (*mg1(0.5, ak.Gamma(mean=1, cv=2)), 0.05),
    "M/G/1, lognormal cv 0.5, load 0.6": (*mg1(0.6, ak.Lognormal(mean=1, cv=0.5)), 0.03),
    "M/G/1, lognormal cv 2, load 0.5": (*heavy_tail(0.5), 0.05),
    "fork-join, load 0.7": (ak.load("fork-join"), {"lead_time_mean": (12 - 0.7) / (8 * 0.3)}, 0.02),  # Flatto and Hahn
    "kitting-to-order": (ak.load("kitting-to-order"), KITTING, 0.05),
    "MRP, late 1 in 2,000": (*rare_lateness(), 0.1),
}
VERDICTS = ["right formula: agree", "just over the margin: agree", "three margins off: disagree"]

if __name__ == "__main__":
    seeds, workers = (int(sys.argv[place]) if len(sys.argv) > place else usual for place, usual in ((1, 400), (2, 2)))
    print("| system | precision, margin | coverage | " + " | ".join(VERDICTS) + " |")
    for label, (model, truth, size) in SYSTEMS.items():
        if sys.argv[3:] and not any(word in label for word in sys.argv[3:]):
            continue
        study = ak.calibrate(model, truth=truth, seeds=seeds, seed=0, precision=size, margin=size, workers=workers)
        covered = ", ".join(f"{name} {study.rates[f'{name} is covered'].value:.1%}" for name in truth)
        verdicts = " | ".join(f"{study.rates[event].value:.1%}" for event in VERDICTS)
        print(f"| {label} | {size:.0%} | {covered} | {verdicts} |", *study.warnings, flush=True)
