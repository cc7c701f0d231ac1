"""The network's optima against its paper's. Run: python benchmarks/network.py"""

from timing import timed

import assemblykit as ak

METRICS = ("cost", "lead_time_mean", "lead_time_variance", "on_time_probability")
# Perkgoz et al. (2007), section 6: the weights, and what its GA reached on the chairs and on the jackets.
SETTINGS = [
    ((0.5556, 0.0556, 0.1111, 0.2777), {"chairs": 25.972, "jackets": 10.031}),
    ((0.7407, 0.037, 0.037, 0.1853), {"chairs": 31.389, "jackets": 12.443}),
    ((0.8196, 0.0164, 0.082, 0.082), {"chairs": 55.621, "jackets": 19.570}),
    ((0.9615, 0.0096, 0.0096, 0.0193), {"chairs": 69.423, "jackets": 23.006}),
]


if __name__ == "__main__":
    print("model    set  paper's GA     our GA    optimum  proved  evaluations  seconds")
    for name in ("chairs", "jackets"):
        for number, (weights, printed) in enumerate(SETTINGS, 1):
            model = ak.load(name, {f"goals.{m}.weight": w for m, w in zip(METRICS, weights, strict=True)})
            evolved = ak.optimize(model, method="ga", seed=1)
            seconds, best = timed(ak.optimize, model, method="exact")
            print(
                f"{name:8} {number:3} {printed[name]:11.3f} {evolved.objective:10.6f} {best.objective:10.6f} "
                f"{best.proved_optimal!s:>7} {best.evaluations:12,} {seconds:8.2f}"
            )
