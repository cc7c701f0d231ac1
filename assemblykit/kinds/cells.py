"""Cell formation with lot sizing and quality."""

import analytic.cells
from assemblykit.registry import Kind
from optimizers.cells import lpega, methods
from optimizers.cells.plans import Plans
from simkit.cells.model import Cells
from simkit.cells.simulator import CellsSimulator
from simkit.cells.tables import tables

KIND = Kind(
    model=Cells,
    formula=analytic.cells.solve,
    simulator=CellsSimulator,
    methods={"decomposition": methods.DECOMPOSITION, "exact": methods.EXACT, "ga": lpega.LPEGA},
    designs=Plans,
    tables=tables,
)
