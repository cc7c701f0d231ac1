"""The default method: size the lots as if there were one cell, group them into cells, and improve piece by piece."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optimizers.cells import exact, scopes
from optimizers.cells.plant import Draft, Plant
from optimizers.cells.record import Record
from optimizers.cells.solver import Effort
from simkit.arrays import Flags, Floats
from simkit.watch import Watch

RELAXATION = Effort(nodes=1000)
PIECE = Effort(nodes=150, gap=1e-6, lean=True)
FIRST_GROUPINGS = 8
PATIENCE = 40  # steps without a gain
MOST_STEPS = 400
GAIN = 50  # tolerances: less than this does not renew the patience


def _by_part(plant: Plant, draft: Draft, rng: np.random.Generator) -> Floats:
    """A few parts in all periods, with those near each other in the bill of materials more often together."""
    rank = rng.random(plant.parts)
    first = int(rank.argmin())
    rank -= 0.5 * (plant.contains[first] + plant.contains[:, first] > 0)
    near = abs(np.arange(plant.periods) - rng.integers(plant.periods)) // 4
    return np.asarray(rank[plant.part_of] + 2 * near[:, None])


def _by_period(plant: Plant, draft: Draft, rng: np.random.Generator) -> Floats:
    """The lots of one period, and then of those next to it."""
    distance = abs(np.arange(plant.periods) - rng.uniform(-0.5, plant.periods - 0.5)).argsort().argsort()
    return np.asarray(distance[:, None] + rng.random(draft.setups.shape) + 0.5 * ~draft.setups)


def _by_machine(plant: Plant, draft: Draft, rng: np.random.Generator) -> Floats:
    """The lots that share a type of machine."""
    visits = plant.by_route((plant.type_of == rng.choice(plant.type_of)).astype(float)) > 0
    return np.asarray(rng.random(draft.setups.shape) + ~visits + 0.5 * ~draft.setups)


@dataclass
class _Piece:
    """A way to choose lots to solve again. It takes more when that is easy, and fewer when it is not."""

    order: Callable[[Plant, Draft, np.random.Generator], Floats]
    lots: float = 8.0

    def choose(self, plant: Plant, draft: Draft, rng: np.random.Generator) -> Flags:
        places = self.order(plant, draft, rng).argsort(axis=None, kind="stable").argsort()
        return np.asarray(places.reshape(draft.setups.shape) < self.lots)


def improve(record: Record, rng: np.random.Generator, watch: Watch, *, until_time: bool) -> None:
    """With `until_time`, only a proof or the watch ends the search."""
    plant = record.plant
    small = plant.periods * plant.operations * plant.cells <= scopes.SMALL
    if small and exact.improve(record, rng, watch.part(0.7), nodes=5000):
        return
    watch.report("sizing the lots in one cell", 0)
    pooled = record.relaxation(RELAXATION, watch.part(0.3))
    record.raise_bound(pooled.bound)
    pieces = [_Piece(_by_part), _Piece(_by_period), _Piece(_by_machine)]
    last_gain, level, nodes = 0, math.inf, 1000
    for step in range(10**9 if until_time else MOST_STEPS):
        if record.closed or watch.expired or (not until_time and step > last_gain + PATIENCE):
            return
        watch.report("forming the cells", step / (max(last_gain, step if until_time else 0) + PATIENCE))
        if pooled.draft is not None and (step < FIRST_GROUPINGS or step % 8 == 0):
            _group(record, pooled.draft, 1, rng, watch)
        elif step % 2 == 0:
            _group(record, record.draft, rng.uniform(0.15, 1), rng, watch)
        else:
            piece = pieces[step // 2 % len(pieces)]
            free = piece.choose(plant, record.draft, rng)
            if free.all() or (step > FIRST_GROUPINGS and not record.score.feasible):
                if exact.improve(record, rng, watch.part(0.5), nodes) or not (until_time or record.score.feasible):
                    return
                piece.lots, nodes = piece.lots / 2, 2 * nodes
            else:
                piece.lots *= 1.1 if record.improve(scopes.around(plant, record.draft, free), PIECE, watch).finished else 0.8
        if record.value < level - GAIN * record.tolerance:
            last_gain, level = step, record.value


def _group(record: Record, lots: Draft, heat: float, rng: np.random.Generator, watch: Watch) -> None:
    """Anneal the cells of these lots, and then solve for the machines and the sizes."""
    from optimizers.cells.grouping import regroup

    draft = replace(lots, machines=record.draft.machines, cells=regroup(record.plant, lots, heat, rng, watch))
    record.improve(scopes.around(record.plant, draft), PIECE, watch, warm=False)
