"""Random plants like the paper's, for tests and benchmarks."""

import math
from typing import Any

import numpy as np

from simkit.cells.model import Cells

DEFECTS = {"none": (0.0, 0.0), "jit": (4.0, -2 / 3), "disruptive": (1.0, 1.0)}
"""Factors on a route's rate and offset. Table 2 of Defersha and Chen (2008) has these ratios throughout."""


def random_plant(
    seed: int, parts: int = 25, machines: int = 12, cells: int = 3, periods: int = 4, defects: str = "jit"
) -> Cells:
    """Costs, times and demands are drawn from the ranges of the paper's Tables 1 to 3."""
    rng = np.random.default_rng(seed)
    types = [f"m{number}" for number in range(1, machines + 1)]
    rate_factor, offset_factor = DEFECTS[defects]

    def draw(low: int, high: int, step: float = 1) -> float:
        return round(int(rng.integers(low, high + 1)) * step, 6)

    def route() -> dict[str, Any]:
        visited = rng.choice(machines, min(int(draw(2, 3)), machines), replace=False)
        return {
            "operations": [[types[machine], draw(2, 5)] for machine in visited],
            "setup_cost": draw(170, 199, 10),
            "defect_rate": draw(1, 4, 0.01 * rate_factor),
            "defect_offset": draw(5, 8, 30 * offset_factor),
        }

    table: dict[str, dict[str, Any]] = {}
    levels: dict[str, int] = {}
    for name in (f"p{number}" for number in range(1, parts + 1)):
        parents = [other for other in list(levels)[-3:] if levels[other] < 2]
        levels[name] = 0
        if parents and rng.random() < 0.7:
            parent = parents[rng.integers(len(parents))]
            table[parent]["uses"][name], levels[name] = draw(1, 3), levels[parent] + 1
        table[name] = {
            "demand": [draw(10, 24, 100) * (rng.random() > 0.12) for _ in range(periods)],
            "holding_cost": draw(5, 10, 0.05),
            "replacement_cost": draw(1, 2, 5),
            "move_cost": draw(12, 13, 0.01),
            "subcontract_cost": draw(4, 7, 4),
            "uses": {},
            "routes": [route() for _ in range(rng.choice([1, 1, 2, 2, 3]))],
        }
    shop = {}
    for name in types:
        moving = draw(6, 9, 10)
        shop[name] = {"price": draw(10, 12, 100), "hours": draw(40, 43, 10), "hourly_cost": draw(7, 9)}
        shop[name] |= {"install_cost": moving, "removal_cost": moving, "owned": min(3, math.ceil(parts / machines))}
    even = max(2 * parts, 3 * machines) / cells  # a rough guess at the machines in a cell
    rules = {"count": cells, "min_machines": math.floor(0.4 * even), "max_machines": math.ceil(1.75 * even)}
    separate = [[types[0], types[-1]]] if min(machines, cells) > 1 else []
    return Cells.from_dict(
        {"periods": periods, "cells": rules | {"balance": 0.7, "separate": separate}, "machines": shop, "parts": table}
    )
