"""How often the default 95% intervals hold a known answer. Run: python benchmarks/intervals.py [SEEDS]"""

import math
import sys

import assemblykit as ak


def queue(order_rate, service):
    return ak.Network(arrivals=ak.Exponential(rate=order_rate), due_time=3, stations={"press": {"service": service}})


def mm1(load):
    mean = 1 / (1 - load)
    truth = {"lead_time_mean": mean, "lead_time_variance": mean**2, "on_time_probability": 1 - math.exp(-3 / mean)}
    return queue(load, ak.Exponential(rate=1)), truth


def mg1(load, cv):
    """Pollaczek-Khinchine and Takacs, for a lognormal service of mean 1."""
    wait = load * (1 + cv**2) / (2 * (1 - load))
    variance = wait**2 + load * (1 + cv**2) ** 3 / (3 * (1 - load)) + cv**2
    return queue(load, ak.Lognormal(mean=1, cv=cv)), {"lead_time_mean": 1 + wait, "lead_time_variance": variance}


# The kitting station's values are from a truncated Markov chain, solved directly.
SYSTEMS = {
    "M/M/1, load 0.5": mm1(0.5),
    "M/M/1, load 0.8": mm1(0.8),
    "M/G/1, lognormal cv 0.5, load 0.6": mg1(0.6, 0.5),
    "fork-join, load 0.7": (ak.load("fork-join"), {"lead_time_mean": (12 - 0.7) / (8 * 0.3)}),  # Flatto and Hahn
    "kitting-to-order": (ak.load("kitting-to-order"), {"orders": 0.8324778881, "availability": 0.8793203321}),
}

if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    for label, (model, truth) in SYSTEMS.items():
        runs = [ak.evaluate(model, evaluator="simulation", seed=seed).metrics for seed in range(seeds)]
        held = {name: sum(run[name].low <= value <= run[name].high for run in runs) for name, value in truth.items()}
        print(f"{label}: " + ", ".join(f"{name} {count / seeds:.1%}" for name, count in held.items()), flush=True)
