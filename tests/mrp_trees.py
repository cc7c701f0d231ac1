"""Random small bills of materials, and their metrics by listing every outcome."""

import itertools
import math

import numpy as np
from hypothesis import strategies as st

import assemblykit as ak

COSTS = st.sampled_from([0, 0.1, 1, 2, 7, 30])


@st.composite
def trees(draw, most=5, values=(0, 1, 2, 3, 5), dues=(0, 3, 6, 7.5, 9)):
    """Any shape, and holding costs that may rise or fall with assembly."""
    count = draw(st.integers(1, most))
    parents = [draw(st.sampled_from([None, *range(node)])) for node in range(count)]
    components = {}
    for node, parent in enumerate(parents):
        support = draw(st.lists(st.sampled_from(values), min_size=1, max_size=3, unique=True))
        weights = np.array([draw(st.integers(1, 9)) for _ in support])
        components[f"c{node}"] = ak.Component(
            lead_time=ak.Discrete(values=support, probs=(weights / weights.sum()).tolist()),
            holding_cost=draw(COSTS),
            feeds=None if parent is None else f"c{parent}",
            release=None if node in parents else draw(st.integers(0, 8)),
        )
    due = draw(st.sampled_from(dues))
    return ak.Mrp(due_date=due, backlog_cost=draw(COSTS), holding_cost=draw(COSTS), components=components)


def by_outcomes(model, dates):
    """Each metric for each row of `dates`, whose columns are the bought parts."""
    parts = model.components
    choices = list(
        itertools.product(*(zip(c.lead_time.values, c.lead_time.probs, strict=True) for c in parts.values()))
    )
    chances = np.array([math.prod(chance for _, chance in outcome) for outcome in choices])
    leads = dict(zip(parts, np.array([[value for value, _ in outcome] for outcome in choices]).T, strict=True))
    dates = dict(zip(model.bought, np.array(dates, dtype=float).T[:, :, None], strict=True))
    held = 0

    def start(name):
        nonlocal held
        arrivals = {part: start(part) + leads[part] for part in parts if parts[part].feeds == name}
        if not arrivals:
            return dates[name]
        latest = np.max(list(arrivals.values()), axis=0)
        held = held + sum(parts[part].holding_cost * (latest - arrival) for part, arrival in arrivals.items())
        return latest

    end = start(None)
    late = np.round(end - model.due_date, 9)
    backlog, product = model.backlog_cost * np.maximum(late, 0), model.holding_cost * np.maximum(-late, 0)
    values = held + backlog + product, held, backlog, product, late <= 0, end
    return {name: value @ chances for name, value in zip(model.scales(), values, strict=True)}
