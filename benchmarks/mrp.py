"""Release dates: the paper's ablation, large trees, and the engines. Run: python benchmarks/mrp.py"""

import statistics

from timing import timed

import assemblykit as ak

INSTANCES = 3  # of each size; the paper has 100
VARIANTS = {
    "plain (Table 2)": ["reduced-space", "local-search", "perturbation"],
    "reduced space (Table 3)": ["local-search", "perturbation"],
    "perturbation, local search (Table 4)": ["reduced-space"],
    "all (Table 5)": [],
}


def ablation():
    print("Mean gap to the proved optimum, and mean seconds\n")
    print("| bought parts | " + " | ".join(VARIANTS) + " | default method |")
    for parts in range(10, 101, 10):
        models = [ak.generate_mrp(parts, seed=seed) for seed in range(INSTANCES)]
        defaults = [timed(ak.optimize, model, seed=1) for model in models]
        runs = [
            [timed(ak.optimize, each, method="ga", without=off, seed=1) for each in models] for off in VARIANTS.values()
        ]
        cells = []
        for results in [*runs, defaults]:
            gaps = [result.objective / best.bound - 1 for (_, result), (_, best) in zip(results, defaults, strict=True)]
            cells.append(f"{abs(statistics.mean(gaps)):.3%}, {statistics.mean(each[0] for each in results):.2f} s")
        assert all(result.proved_optimal for _, result in defaults)
        print(f"| {parts} | " + " | ".join(cells) + " |", flush=True)


def large_trees():
    print("\n| bought parts | levels | seconds | gap to the bound | spread of three seeds |")
    for parts, levels in (100, 5), (1000, 2), (1000, 5):
        model = ak.generate_mrp(parts, levels=levels)
        seconds, results = zip(*(timed(ak.optimize, model, seed=seed) for seed in range(3)), strict=True)
        costs = [result.objective for result in results]
        gap, spread = 1 - results[0].bound / costs[0], max(costs) / min(costs) - 1
        print(f"| {parts:,} | {levels} | {statistics.median(seconds):.1f} | {gap:.1%} | {spread:.3%} |", flush=True)


if __name__ == "__main__":
    for method in "hybrid", "ga":
        ak.optimize("pump", method=method, seed=1)  # compile
    ablation()
    large_trees()
