"""Formulas, simulation, validation and optimization for stochastic assembly systems."""

from analytic.qbd import QbdLevel, QbdSolution, solve_qbd
from analytic.solution import Duration
from assemblykit.api import evaluate, optimize, validate
from assemblykit.files import examples, load, save
from assemblykit.results import Evaluation, Optimization, Validation
from simkit.errors import ModelError
from simkit.experiment import Run
from simkit.kitting.model import Costs, Kitting, Part
from simkit.metrics import Metric
from simkit.model import Model
from simkit.mrp.generator import generate_mrp
from simkit.mrp.model import Component, Mrp
from simkit.network.model import Network, Station
from simkit.times import (
    Constant,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Hypoexponential,
    Lognormal,
    Normal,
    PhaseType,
    Poisson,
    Triangular,
    Uniform,
    Weibull,
)
from validation.equivalence import Comparison

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Component",
    "Constant",
    "Costs",
    "Discrete",
    "Duration",
    "Empirical",
    "Erlang",
    "Evaluation",
    "Exponential",
    "Gamma",
    "Hyperexponential",
    "Hypoexponential",
    "Kitting",
    "Lognormal",
    "Metric",
    "Model",
    "ModelError",
    "Mrp",
    "Network",
    "Normal",
    "Optimization",
    "Part",
    "PhaseType",
    "Poisson",
    "QbdLevel",
    "QbdSolution",
    "Run",
    "Station",
    "Triangular",
    "Uniform",
    "Validation",
    "Weibull",
    "evaluate",
    "examples",
    "generate_mrp",
    "load",
    "optimize",
    "save",
    "solve_qbd",
    "validate",
]
