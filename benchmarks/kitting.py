"""The search of Wang's Table 1 by each method. Run: python benchmarks/kitting.py"""

from timing import timed

import assemblykit as ak
from validation import published

if __name__ == "__main__":
    model = ak.load("kitting-to-order")
    print("method         least cost  evaluations  seconds  paper's seconds")
    for row in published.table("kitting", "table-1-seconds"):
        method, printed = row["method"], float(row["seconds"])
        seconds, best = timed(ak.optimize, model, method=method, seed=1)
        print(f"{method:14} {best.objective:10.4f} {best.evaluations:12,} {seconds:8.1f} {printed:16,.0f}")
