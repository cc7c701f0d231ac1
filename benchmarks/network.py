"""The network's optima against its paper's. Run: python benchmarks/network.py"""

from timing import timed

import assemblykit as ak
from validation import published

TABLES = {"chairs": "table-2", "jackets": "tables-4-5"}

if __name__ == "__main__":
    print("model    set  paper's GA     our GA    optimum  proved  evaluations  seconds")
    for name, table in TABLES.items():
        for weights, printed in zip(
            published.table("network", "weights"), published.table("network", table), strict=True
        ):
            number = weights.pop("set")
            model = ak.load(name, {f"goals.{metric}.weight": float(weight) for metric, weight in weights.items()})
            evolved = ak.optimize(model, method="ga", seed=1)
            seconds, best = timed(ak.optimize, model, method="exact")
            print(
                f"{name:8} {number:>3} {printed['z']:>11} {evolved.objective:10.6f} {best.objective:10.6f} "
                f"{best.proved_optimal!s:>7} {best.evaluations:12,} {seconds:8.2f}"
            )
