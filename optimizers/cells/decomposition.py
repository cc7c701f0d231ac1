"""The default method: size the lots as if there were one cell, anneal them into cells, and improve piece by piece.

A second thread anneals all the while. Its results are taken at fixed steps, so a seed gives the same plan at any speed.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from optimizers.cells import exact, scopes
from optimizers.cells.lpega.chromosome import Genome
from optimizers.cells.pieces import Piece, likely_cells, pieces
from optimizers.cells.plant import Draft
from optimizers.cells.record import Record
from optimizers.cells.solver import Effort
from simkit.watch import Watch

RELAXATION = Effort(nodes=4000, lean=True)
TRIM = Effort(nodes=100, gap=1e-6, lean=True)
MOVES = 400  # of the annealing, for each lot and stage
PATIENCE = 20  # steps without a gain
MOST_STEPS = 200
GAIN = 100  # tolerances: less than this does not renew the patience


def improve(record: Record, rng: np.random.Generator, watch: Watch, *, until_time: bool) -> None:
    """With `until_time`, only a proof or the watch ends the search."""
    if record.closed or (scopes.is_small(record.plant) and exact.improve(record, rng, watch.part(0.7), nodes=5000)):
        return
    search = _Search(record, rng, watch)
    try:
        search.run(until_time)
    finally:
        search.helper_watch.stopped = True
        search.helper.shutdown(wait=False)


class _Stoppable(Watch):
    stopped = False

    @property
    def expired(self) -> bool:
        return self.stopped or super().expired


class _Search:
    def __init__(self, record: Record, rng: np.random.Generator, watch: Watch) -> None:
        self.record, self.plant, self.rng, self.watch = record, record.plant, rng, watch
        self.helper, self.helper_watch = ThreadPoolExecutor(1), _Stoppable(watch.remaining)
        self.pieces = pieces()
        self.whole_nodes = 1000

    def run(self, until_time: bool) -> None:
        record, watch = self.record, self.watch
        annealed = self.helper.submit(self.annealing(self.plant.lot_for_lot(), 1, resize=True, moves=3 * MOVES))
        watch.report("sizing the lots in one cell", 0)
        pooled = record.relaxation(RELAXATION, watch.part(0.35))
        record.raise_bound(pooled.bound)
        if self.plant.cells == 1 and pooled.draft is not None:
            self.trim(pooled.draft)
        while until_time and not (annealed.done() or watch.expired or record.closed):
            self.guess(pooled.draft or self.plant.lot_for_lot())
        last_gain, level = 0, math.inf
        for step in range(10**9 if until_time else MOST_STEPS):
            if record.closed or watch.expired or (not until_time and step > last_gain + PATIENCE):
                return
            watch.report("forming the cells", step / ((step if until_time else last_gain) + PATIENCE))
            if not wait([annealed], max(min(watch.remaining, 1e6), 0)).done:
                return
            # The annealing knows only the cost. For any other aim it mostly keeps the lots, and only groups them.
            resize = record.aim.is_cost or step % 4 == 1
            lots = pooled.draft if pooled.draft is not None and (step < 2 or step % 6 == 0) else record.draft
            draft = annealed.result()
            annealed = self.helper.submit(self.annealing(lots, self.rng.uniform(0.25, 0.6), resize=resize))
            self.trim(draft)
            if step % 2 == 0:
                lots = pooled.draft if pooled.draft is not None and step == 0 else record.draft
                self.trim(self.annealing(lots, self.rng.uniform(0.1, 0.4), resize=resize and step > 0)())
            elif self.solve_piece(self.pieces[step // 2 % len(self.pieces)]):
                return
            if record.value < level - GAIN * record.tolerance:
                last_gain, level = step, record.value

    def annealing(self, lots: Draft, heat: float, *, resize: bool, moves: int = MOVES) -> Callable[[], Draft]:
        """A job for either thread."""
        rng = self.rng.spawn(1)[0]

        def job() -> Draft:
            from optimizers.cells.annealing import anneal

            return anneal(self.plant, lots, heat, moves, rng, self.helper_watch, resize=resize)

        return job

    def guess(self, lots: Draft) -> None:
        """Try these lots in random cells, so that there is a fair plan even while the annealing is being compiled."""
        genome = Genome(self.plant, self.rng)
        idle = replace(lots, machines=genome.machines(genome.random(self.rng)), setups=np.zeros_like(lots.setups))
        self.trim(replace(lots, cells=likely_cells(self.plant, idle, self.rng)))

    def trim(self, draft: Draft) -> None:
        """Solve for the machines and the sizes that go with a draft's setups and cells."""
        scope = scopes.near_needs(self.plant, draft, scopes.around(self.plant, draft))
        self.record.improve(scope, TRIM, self.watch, warm=False)

    def solve_piece(self, piece: Piece) -> bool:
        """True if the piece was the whole program, and the solver finished."""
        record = self.record
        if (piece.regroups and piece.lots >= record.draft.setups.size) or not record.score.feasible:
            piece.lots, self.whole_nodes = piece.lots / 2, self.whole_nodes + 500
            return exact.improve(record, self.rng, self.watch.part(0.5), self.whole_nodes)
        found = record.improve(piece.scope(self.plant, record.draft, self.rng), piece.effort, self.watch)
        piece.learn(self.plant, finished=found.finished)
        return False
