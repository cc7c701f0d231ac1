"""The kinds of system. A new kind needs its own modules and one entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import analytic.kitting
import analytic.network
import optimizers.network.exact
import optimizers.network.ga
from analytic.solution import Solution
from optimizers import capacity
from optimizers.problem import Method
from optimizers.space import Space
from simkit.errors import ModelError, listed, unknown
from simkit.kitting.model import Kitting
from simkit.kitting.simulator import KittingSimulator
from simkit.model import Model
from simkit.network.model import Network
from simkit.network.simulator import NetworkSimulator
from simkit.simulator import Simulator


@dataclass(frozen=True)
class Kind:
    model: type[Model]
    formula: Callable[[Any], Solution]
    simulator: Callable[[Any], Simulator]
    methods: Mapping[str, Method]
    default_method: Callable[[Space], str]


_FOR_ANY_SEARCH = {"quasi-newton": capacity.QUASI_NEWTON, "annealing": capacity.ANNEALING}

KINDS = {
    "network": Kind(
        Network,
        analytic.network.solve,
        NetworkSimulator,
        {
            "exact": Method(optimizers.network.exact.search, needs_formula=True, default_seconds=120),
            "ga": Method(optimizers.network.ga.search),
            **_FOR_ANY_SEARCH,
        },
        lambda space: "ga" if any(variable.continuous for variable in space.variables) else "exact",
    ),
    "kitting": Kind(
        Kitting,
        analytic.kitting.solve,
        KittingSimulator,
        {"ga": capacity.GA, **_FOR_ANY_SEARCH},
        lambda space: "quasi-newton",
    ),
}


def kind_named(name: object) -> Kind:
    if name is None:
        raise ModelError(f'kind: is missing; start the model with kind = "NAME", one of {listed(KINDS)}')
    if not isinstance(name, str) or name not in KINDS:
        raise ModelError(f"kind: {unknown('kind', name, KINDS)}")
    return KINDS[name]
