"""Double strings and their operators (Perkgoz et al., 2007, sections 5.1 and 5.4)."""

from typing import NamedTuple

import numpy as np


class DoubleString(NamedTuple):
    """The order in which the variables are decoded, and each variable's value (by variable, not by place)."""

    order: tuple[int, ...]
    genes: tuple[float, ...]


def random_section(size: int, rng: np.random.Generator) -> list[int]:
    """The places from one cut point to another, going round the end if the second comes first."""
    if size == 1:
        return [0]
    first, length = int(rng.integers(size)), int(rng.integers(2, size + 1))
    return [(first + offset) % size for offset in range(length)]


def partially_matched(child: DoubleString, donor: DoubleString, section: list[int]) -> DoubleString:
    """PMX: swap columns of `child` until `section` has the donor's variables, then take their values."""
    order, genes = list(child.order), list(child.genes)
    for place in section:
        variable = donor.order[place]
        other = order.index(variable)
        order[place], order[other] = order[other], order[place]
        genes[variable] = donor.genes[variable]
    return DoubleString(tuple(order), tuple(genes))


def inverted(string: DoubleString, section: list[int]) -> DoubleString:
    order = list(string.order)
    for place, mirror in zip(section, reversed(section), strict=True):
        order[place] = string.order[mirror]
    return DoubleString(tuple(order), string.genes)
