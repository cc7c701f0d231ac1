"""Random streams: one for each source of randomness in each replication."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simkit.arrays import Floats
from simkit.times import Distribution

# Every engine draws whole blocks, so that all read the same numbers even from a sampler that makes
# several passes over its generator. Changing this changes the result of a seed.
BLOCK = 4096


def generator(seed: int, replication: int, name: str) -> np.random.Generator:
    """The generator of one named source. No other source, replication or order of calls affects it."""
    name_key = int.from_bytes(hashlib.blake2b(name.encode(), digest_size=16).digest(), "little")
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replication, name_key)))


class Stream:
    """The draws of one time, read in blocks, one at a time or by number."""

    def __init__(self, time: Distribution, rng: np.random.Generator) -> None:
        self._time = time
        self._rng = rng
        self._numbered = enumerate(self._one_by_one())
        self._passed: dict[int, float] = {}

    def fill(self, out: Floats) -> None:
        """Overwrite `out`, whose size is a multiple of BLOCK, with the next draws."""
        for start in range(0, out.size, BLOCK):
            self._time.fill(self._rng, out[start : start + BLOCK])

    def _one_by_one(self) -> Iterator[float]:
        block = np.empty(BLOCK)
        while True:
            self.fill(block)
            yield from block.tolist()

    def draw(self) -> float:
        return next(self._numbered)[1]

    def draw_for(self, number: int) -> float:
        """The draw with this number, counted from 0. Each is given out once, in any order."""
        while number not in self._passed:
            position, value = next(self._numbered)
            self._passed[position] = value
        return self._passed.pop(number)


@dataclass(frozen=True)
class Streams:
    """The streams of one replication. Each `purpose` (a pilot run, a search) has numbers of its own."""

    seed: int
    replication: int
    purpose: str = ""

    def open(self, source: str, time: Distribution) -> Stream:
        return Stream(time, generator(self.seed, self.replication, f"{self.purpose}/{source}"))
