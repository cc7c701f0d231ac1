"""The lot-sizing side of the program: setups, lots, defects, purchases and stock."""

import numpy as np

from optimizers.cells.plant import Plant
from optimizers.cells.program import Program
from simkit.arrays import Flags, Floats

LOOK_AHEAD = 6  # periods; longer spans add rows and seldom tighten the bound


class Lots:
    """Defersha and Chen (2008), Equations 4, 5 and 17. Each attribute holds columns, by period and route or part."""

    def __init__(
        self, program: Program, plant: Plant, required: Flags, largest: Floats, least_stock: Floats | float
    ) -> None:
        self._program, self._plant, self._largest = program, plant, largest
        by_route, by_part = (plant.periods, plant.routes), (plant.periods, plant.parts)
        self.setups = program.columns(by_route, required, required | (largest > 0), whole=True)
        self.sizes = program.columns(by_route, high=largest)
        spoils = (plant.defect_rate > 0) | (plant.defect_offset > 0)
        self.defects = program.columns(by_route, high=np.where(spoils, largest, 0))
        self.bought = program.columns(by_part, high=np.where(plant.buyable, np.inf, 0))
        self.stock = program.columns(by_part, least_stock)
        program.charge("setup_cost", self.setups, plant.setup_cost)
        program.charge("operating_cost", self.sizes, plant.operating_cost)
        program.charge("move_cost", self.sizes, plant.move_cost * plant.forced_moves)
        program.charge("defects", self.defects, 1.0)
        program.charge("replacement_cost", self.defects, plant.replacement_cost)
        program.charge("subcontract_cost", self.bought, plant.subcontract_cost)
        program.charge("holding_cost", self.stock, plant.holding_cost)
        self.stock_rows = np.array([[self._keep_stock(t, i) for i in range(plant.parts)] for t in range(plant.periods)])

    def _supply(self, period: int, part: int, factor: float) -> list[tuple[int, float]]:
        terms = [(self.bought[period, part], factor)]
        for route in self._plant.routes_of[part]:
            terms += [(self.sizes[period, route], factor), (self.defects[period, route], -factor)]
        return terms

    def _keep_stock(self, period: int, part: int) -> int:
        plant = self._plant
        terms = [*self._supply(period, part, 1.0), (self.stock[period, part], -1.0)]
        if period:
            terms.append((self.stock[period - 1, part], 1.0))
        for parent in np.flatnonzero(plant.uses[:, part]).tolist():
            terms += self._supply(period, parent, -plant.uses[parent, part])
        return self._program.row(terms, plant.demand[period, part], plant.demand[period, part])

    def count_defects(self, *, exactly: bool) -> None:
        """Defects are linear in a lot's size on either side of a knee.

        `exactly` adds a binary variable for the side. Without it, a lot with a negative offset may have too many
        defects, and one with a positive offset cannot be so small that all of it is defective. Either matters only
        where work is done for its own sake.
        """
        program, plant = self._program, self._plant
        for period, route in np.argwhere(self._largest > 0).tolist():
            rate, offset, largest = plant.defect_rate[route], plant.defect_offset[route], self._largest[period, route]
            setup, size, defects = (columns[period, route] for columns in (self.setups, self.sizes, self.defects))
            if rate == 0 and offset <= 0:
                continue
            above_line = [(defects, 1.0), (size, -rate)]
            two_sided = exactly and offset != 0
            low, high = -np.inf if two_sided and offset > 0 else 0, np.inf if offset < 0 else 0
            program.row([*above_line, (setup, -offset)], low, high)
            program.row([(defects, 1.0), (size, -1.0 if offset > 0 else -rate)], high=0)
            if two_sided:
                past_knee = program.column(1, whole=True)
                program.row([(past_knee, 1.0), (setup, -1.0)], high=0)
                if offset < 0:
                    program.row([*above_line, (past_knee, -offset)], high=0)
                    program.row([(defects, 1.0), (past_knee, -rate * largest)], high=0)
                else:
                    program.row([*above_line, (past_knee, -offset)], low=0)
                    program.row([(size, 1.0), (defects, -1.0), (past_knee, -largest)], high=0)

    def link_setups(self, undecided: Flags) -> None:
        """Equation 3, and the (l, S) inequalities of lot sizing, on echelon stock, for one lot at a time.

        A lot's good units meet the demand up to some period, or else are still in stock then, loose or built in.
        """
        program, plant, needs = self._program, self._plant, self._plant.needs
        for period, route in np.argwhere(undecided).tolist():
            setup, size, part = self.setups[period, route], self.sizes[period, route], plant.part_of[route]
            program.row([(size, 1.0), (setup, -self._largest[period, route])], high=0)
            holders = np.flatnonzero(plant.contains[:, part])
            good = [(size, 1.0), (self.defects[period, route], -1.0)]
            for last in sorted({*range(period, min(period + LOOK_AHEAD, plant.periods)), plant.periods - 1}):
                held = zip(self.stock[last, holders], -plant.contains[holders, part], strict=True)
                program.row([*good, (setup, -needs[period : last + 1, part].sum()), *held], high=0)
