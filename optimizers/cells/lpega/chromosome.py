"""The chromosome and its repair (Defersha and Chen, 2008, Sections 3.1 to 3.3).

It has a row for each period: the machines of each cell, and then, for each route of each part, its setup gene and the
cell of each of its operations.
"""

import numpy as np

from optimizers.cells.plant import Draft, Plant
from simkit.arrays import Ints


class Genome:
    """Where the genes lie in a row, and what they mean."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.parts_start = plant.cells * plant.types
        self.route_starts: Ints = self.parts_start + plant.first + np.arange(plant.routes + 1)
        self.setup_genes = self.route_starts[:-1]
        self.cell_genes: Ints = self.parts_start + np.arange(plant.operations) + plant.route_of + 1
        self.length = int(self.route_starts[-1])
        self._separate = np.array(plant.separate, dtype=np.int64).reshape(-1, 2).T
        self._together = np.array(plant.together, dtype=np.int64).reshape(-1, 2).T

    def machines(self, genes: Ints) -> Ints:
        """A view by period, cell and type."""
        return genes[:, : self.parts_start].reshape(len(genes), self.plant.cells, self.plant.types)

    def encoded(self, draft: Draft) -> Ints:
        genes = np.empty((self.plant.periods, self.length), dtype=np.int64)
        self.machines(genes)[:] = draft.machines
        genes[:, self.setup_genes], genes[:, self.cell_genes] = draft.setups, draft.cells
        return genes

    def random(self, rng: np.random.Generator) -> Ints:
        """Independent cells, each with up to twice an even share of the machines that the demand needs."""
        plant = self.plant
        lots = plant.lot_for_lot()
        share = np.maximum(plant.work(lots.sizes, lots.cells).sum(axis=1).mean(axis=0), plant.owned) / plant.cells
        most = np.minimum(np.ceil(np.maximum(2 * share, 2 * plant.min_machines / plant.types)), plant.max_machines)
        machines = rng.integers(0, np.maximum(most, 1).astype(np.int64) + 1, lots.machines.shape)
        cells = rng.integers(plant.cells, size=(plant.periods, plant.parts))[:, plant.part_of[plant.route_of]]
        return self.encoded(Draft(machines, rng.random(lots.setups.shape) < 0.75, lots.sizes, cells, lots.bought))

    def repair(self, genes: Ints, rng: np.random.Generator) -> None:
        """Keep every machine that is owned or was bought (Equation 7), and part those that must be (Equation 13)."""
        machines, kept = self.machines(genes), self.plant.owned.astype(np.int64)
        for period, now in enumerate(machines):
            missing = kept - now.sum(axis=0)
            for machine in np.flatnonzero(missing > 0).tolist():
                if period:  # they stay where they were
                    places = np.repeat(np.arange(len(now)), np.maximum(machines[period - 1] - now, 0)[:, machine])
                    np.add.at(now[:, machine], rng.permutation(places)[: missing[machine]], 1)
                else:
                    np.add.at(now[:, machine], rng.integers(len(now), size=missing[machine]), 1)
            if (now[:, self._separate[0]] * now[:, self._separate[1]]).any():
                self._separate_machines(now, rng)
            kept = now.sum(axis=0)

    def _separate_machines(self, cells: Ints, rng: np.random.Generator) -> None:
        """Form sets of types that may share a cell, give each cell to one set, and move the others' machines out."""
        pairs, sets = self.plant.separate, list[list[int]]()
        for machine in rng.permutation(np.unique(self._separate)).tolist():
            fits = (each for each in sets if not any((machine, o) in pairs or (o, machine) in pairs for o in each))
            if (chosen := next(fits, None)) is not None:
                chosen.append(machine)
            elif cells[:, machine].any():
                sets.append([machine])
        if len(sets) > len(cells):
            return
        claims = np.array([cells[:, each].sum(axis=1) for each in sets]) + rng.random((len(sets), len(cells)))
        owners = claims.argmax(axis=0)
        for number in range(len(sets)):
            if number not in owners:
                shared = np.flatnonzero(np.bincount(owners)[owners] > 1)
                owners[rng.choice(shared)] = number
        for number, each in enumerate(sets):
            own = np.flatnonzero(owners == number)
            for machine in each:
                strays = cells[owners != number, machine].sum()
                cells[owners != number, machine] = 0
                np.add.at(cells[:, machine], rng.choice(own, strays), 1)

    def breaches(self, machines: Ints) -> float:
        """The penalty terms of Equation 37, with the sign for a small cell put right, and any pair left unparted."""
        sizes, present = machines.sum(axis=2), machines > 0
        size_faults = np.maximum(np.maximum(self.plant.min_machines - sizes, sizes - self.plant.max_machines), 0)
        alone = present[:, :, self._together[0]] != present[:, :, self._together[1]]
        unparted = present[:, :, self._separate[0]] & present[:, :, self._separate[1]]
        return float(size_faults.sum() + alone.sum() + unparted.sum())
