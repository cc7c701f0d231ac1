"""The search of Wang's Table 1 by each method. Run: python benchmarks/kitting.py"""

from timing import timed

import assemblykit as ak

PAPER_SECONDS = {"quasi-newton": 104, "ga": 850, "annealing": 7007}  # Wang, Table 1, on its own hardware

if __name__ == "__main__":
    model = ak.load("kitting-to-order")
    print("method         least cost  evaluations  seconds  paper's seconds")
    for method, printed in PAPER_SECONDS.items():
        seconds, best = timed(ak.optimize, model, method=method, seed=1)
        print(f"{method:14} {best.objective:10.4f} {best.evaluations:12,} {seconds:8.1f} {printed:16,}")
