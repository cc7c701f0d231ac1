"""The kinds of system. A new kind needs its own modules and one entry here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import analytic.network
import optimizers.network.exact
import optimizers.network.ga
from analytic.solution import Solution
from optimizers.problem import Method
from optimizers.space import Space
from simkit.errors import ModelError, listed, unknown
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


KINDS = {
    "network": Kind(
        Network,
        analytic.network.solve,
        NetworkSimulator,
        {
            "exact": Method(optimizers.network.exact.search, needs_formula=True, default_seconds=120),
            "ga": Method(optimizers.network.ga.search),
        },
        lambda space: "ga" if any(variable.continuous for variable in space.variables) else "exact",
    ),
}


def kind_named(name: object) -> Kind:
    if name is None:
        raise ModelError(f'kind: is missing; start the model with kind = "NAME", one of {listed(KINDS)}')
    if not isinstance(name, str) or name not in KINDS:
        raise ModelError(f"kind: {unknown('kind', name, KINDS)}")
    return KINDS[name]
