"""The kitting station's speed, measured side by side. Run: python benchmarks/kitting.py"""

import statistics

from timing import timed

import assemblykit as ak
from simkit.kitting.simulator import KittingSimulator
from simkit.streams import Streams

KITS = {"simpy": 30_000, "fast": 3_000_000}
ROUNDS = 3
PAPER_SECONDS = {"quasi-newton": 104, "ga": 850, "annealing": 7007}  # Wang, Table 1, on its own hardware

if __name__ == "__main__":
    model = ak.load("kitting-to-order")
    simulator = KittingSimulator(model)
    simulator.replicate(Streams(1, 0), 0, 10, "fast")  # compile
    rounds = [
        [timed(simulator.replicate, Streams(1, run), 0, kits, engine)[0] / kits for engine, kits in KITS.items()]
        for run in range(ROUNDS)
    ]
    simpy, fast = map(statistics.median, zip(*rounds, strict=True))
    print(f"Per product: SimPy {simpy * 1e6:.1f} us, fast {fast * 1e9:.0f} ns")
    print(f"SimPy / fast: {simpy / fast:,.0f} (target: at least 50)\n")
    print("method         least cost  evaluations  seconds  paper's seconds")
    for method, printed in PAPER_SECONDS.items():
        seconds, best = timed(ak.optimize, model, method=method, seed=1)
        print(f"{method:14} {best.objective:10.4f} {best.evaluations:12,} {seconds:8.1f} {printed:16,}")
