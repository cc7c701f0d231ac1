"""The network's speed, as ratios measured side by side. Run: python benchmarks/network.py"""

import statistics

import numpy as np
from timing import timed

import assemblykit as ak
from simkit.network.simulator import NetworkSimulator
from simkit.streams import BLOCK, Streams

SIMPY_ORDERS = 100_000
FAST_ORDERS = 1000 * BLOCK
ROUNDS = 3
METRICS = ("cost", "lead_time_mean", "lead_time_variance", "on_time_probability")
# Perkgoz et al. (2007), section 6: the weights, and what its GA reached on the chairs and on the jackets.
SETTINGS = [
    ((0.5556, 0.0556, 0.1111, 0.2777), {"chairs": 25.972, "jackets": 10.031}),
    ((0.7407, 0.037, 0.037, 0.1853), {"chairs": 31.389, "jackets": 12.443}),
    ((0.8196, 0.0164, 0.082, 0.082), {"chairs": 55.621, "jackets": 19.570}),
    ((0.9615, 0.0096, 0.0096, 0.0193), {"chairs": 69.423, "jackets": 23.006}),
]


def draw_variates(simulator, orders):
    streams = [Streams(1, 0).open(path, each) for path, each in simulator.times().items()]
    block = np.empty(BLOCK)
    for _ in range(orders // BLOCK):
        for stream in streams:
            stream.fill(block)


def engines():
    """Prints the engines' ratios, and returns SimPy's seconds for its orders."""
    simulator = NetworkSimulator(ak.load("chairs"))
    simulator.replicate(Streams(1, 0), 0, 10, "fast")  # compile
    rounds = [
        (
            timed(simulator.replicate, Streams(1, run), 0, SIMPY_ORDERS, "simpy")[0] / SIMPY_ORDERS,
            timed(simulator.replicate, Streams(1, run), 0, FAST_ORDERS, "fast")[0] / FAST_ORDERS,
            timed(draw_variates, simulator, FAST_ORDERS)[0] / FAST_ORDERS,
        )
        for run in range(ROUNDS)
    ]
    simpy, fast, drawing = map(statistics.median, zip(*rounds, strict=True))
    print(f"Per order: SimPy {simpy * 1e6:.1f} us, fast {fast * 1e9:.1f} ns, drawing alone {drawing * 1e9:.1f} ns")
    print(f"SimPy / fast:   {simpy / fast:,.0f} (target: at least 300)")
    print(f"fast / drawing: {fast / drawing:.2f} (target: at most 3)")
    return simpy * SIMPY_ORDERS


def optima(simpy_seconds):
    print(f"\nSimPy takes {simpy_seconds:.1f} s for {SIMPY_ORDERS:,} orders (target: each proof takes less)")
    print("model    set  paper's GA     our GA    optimum  proved  evaluations  proof / SimPy")
    for name in ("chairs", "jackets"):
        for number, (weights, printed) in enumerate(SETTINGS, 1):
            model = ak.load(name, {f"goals.{m}.weight": w for m, w in zip(METRICS, weights, strict=True)})
            evolved = ak.optimize(model, method="ga", seed=1)
            seconds, best = timed(ak.optimize, model, method="exact")
            print(
                f"{name:8} {number:3} {printed[name]:11.3f} {evolved.objective:10.6f} {best.objective:10.6f} "
                f"{best.proved_optimal!s:>7} {best.evaluations:12,} {seconds / simpy_seconds:14.3f}"
            )


if __name__ == "__main__":
    optima(engines())
