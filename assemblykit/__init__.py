"""Formulas, simulation, validation and optimization for stochastic assembly systems."""

from analytic.qbd import QbdLevel, QbdSolution, solve_qbd
from analytic.solution import Duration, Solution
from assemblykit.adapters import Function, as_function, as_pymoo
from assemblykit.api import calibrate, compare, evaluate, optimize, sweep, validate
from assemblykit.files import examples, load, save
from assemblykit.fit_result import Fit
from assemblykit.fitting import fit
from assemblykit.registry import Kind, register
from assemblykit.reproduction import Reproduction, reproduce
from assemblykit.results import Calibration, Contrast, Evaluation, Interrupted, Optimization, Sweep, Validation
from simkit.cells.model import Cells
from simkit.custom import Custom
from simkit.errors import ModelError, UnstableError
from simkit.experiment import Run
from simkit.kitting.model import Costs, Kitting, Part
from simkit.line.model import Line
from simkit.line.model import Station as LineStation
from simkit.metrics import Metric, Scale
from simkit.model import Model
from simkit.mrp.generator import generate_mrp
from simkit.mrp.model import Component, Mrp
from simkit.network.model import Network, Station
from simkit.terminating import TerminatingSimulator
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
    Time,
    Triangular,
    Uniform,
    Weibull,
)
from simkit.warmup import SteadySimulator
from validation.equivalence import Comparison

__version__ = "0.1.0"

__all__ = [
    "Calibration",
    "Cells",
    "Comparison",
    "Component",
    "Constant",
    "Contrast",
    "Costs",
    "Custom",
    "Discrete",
    "Duration",
    "Empirical",
    "Erlang",
    "Evaluation",
    "Exponential",
    "Fit",
    "Function",
    "Gamma",
    "Hyperexponential",
    "Hypoexponential",
    "Interrupted",
    "Kind",
    "Kitting",
    "Line",
    "LineStation",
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
    "Reproduction",
    "Run",
    "Scale",
    "Solution",
    "Station",
    "SteadySimulator",
    "Sweep",
    "TerminatingSimulator",
    "Time",
    "Triangular",
    "Uniform",
    "UnstableError",
    "Validation",
    "Weibull",
    "as_function",
    "as_pymoo",
    "calibrate",
    "compare",
    "evaluate",
    "examples",
    "fit",
    "generate_mrp",
    "load",
    "optimize",
    "register",
    "reproduce",
    "save",
    "solve_qbd",
    "sweep",
    "validate",
]
