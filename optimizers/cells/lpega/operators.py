"""Selection, seven crossovers and five mutators (Defersha and Chen, 2008, Sections 3.5 to 3.7).

The probabilities are those of test run 1 in the paper's Table 8.
"""

from collections.abc import Callable

import numpy as np

from optimizers.cells.lpega.chromosome import Genome
from simkit.arrays import Floats, Ints

Segment = Callable[[Genome, np.random.Generator], slice]
"""Chooses the genes of one period that a crossover swaps."""


def _single_cell(genome: Genome, rng: np.random.Generator) -> slice:
    start = int(rng.integers(genome.plant.cells)) * genome.plant.types
    return slice(start, start + genome.plant.types)


def _single_part(genome: Genome, rng: np.random.Generator) -> slice:
    first, end = np.searchsorted(genome.plant.part_of, rng.integers(genome.plant.parts) + np.arange(2))
    return slice(genome.route_starts[first], genome.route_starts[end])


def _route(genome: Genome, rng: np.random.Generator) -> slice:
    route = rng.integers(genome.plant.routes)
    return slice(genome.route_starts[route] + 1, genome.route_starts[route + 1])


SINGLE_POINT = 0.8
SWAPS: dict[str, tuple[float, Segment]] = {
    "period": (0.8, lambda genome, rng: slice(None)),
    "all cells": (0.8, lambda genome, rng: slice(genome.parts_start)),
    "all parts": (0.8, lambda genome, rng: slice(genome.parts_start, None)),
    "single cell": (0.7, _single_cell),
    "single part": (0.7, _single_part),
    "route": (0.4, _route),
}
MACHINE, SETUP, PART_LEVEL, ROUTE_LEVEL, OPERATION_LEVEL = 0.005, 0.005, 0.02, 0.02, 0.008


def roulette(raw: Floats, rng: np.random.Generator) -> Ints:
    """Parents, drawn in proportion to Equation 38. One whose linear program has no solution counts as the worst."""
    finite = raw[np.isfinite(raw)]
    fitness = np.where(np.isfinite(raw), 1.0, 0.1)
    if len(finite) and np.ptp(finite):
        fitness = np.maximum((finite.max() - raw) / np.ptp(finite), 0.1)
    return rng.choice(len(raw), len(raw), p=fitness / fitness.sum())


def cross(genome: Genome, one: Ints, other: Ints, rng: np.random.Generator, *, first_phase: bool) -> None:
    """Turn two parents into their children. A single point could part a route, so it waits for the second phase."""
    if not first_phase and rng.random() < SINGLE_POINT:
        point = rng.integers(one.size)
        _swap(one.reshape(-1)[point:], other.reshape(-1)[point:])
    for probability, segment in SWAPS.values():
        if rng.random() < probability:
            genes = (rng.integers(len(one)), segment(genome, rng))
            _swap(one[genes], other[genes])


def _swap(one: Ints, other: Ints) -> None:
    one[:], other[:] = other.copy(), one.copy()


def mutate(genome: Genome, genes: Ints, rng: np.random.Generator, *, first_phase: bool) -> None:
    """The first phase moves whole parts and routes between cells, and the second single operations."""
    plant, machines = genome.plant, genome.machines(genes)
    dice = rng.random(machines.shape)
    machines += (dice < MACHINE / 2).astype(np.int64) - ((dice > 1 - MACHINE / 2) & (machines > 0))
    genes[:, genome.setup_genes] ^= rng.random((plant.periods, plant.routes)) < SETUP
    by_group = [(PART_LEVEL, plant.part_of[plant.route_of], plant.parts), (ROUTE_LEVEL, plant.route_of, plant.routes)]
    levels = by_group if first_phase else [(OPERATION_LEVEL, np.arange(plant.operations), plant.operations)]
    for probability, group_of, groups in levels:
        for period, group in np.argwhere(rng.random((plant.periods, groups)) < probability).tolist():
            altered = genome.cell_genes[group_of == group]
            if len(altered) and plant.cells > 1:
                genes[period, altered] = (genes[period, altered[0]] + rng.integers(1, plant.cells)) % plant.cells
