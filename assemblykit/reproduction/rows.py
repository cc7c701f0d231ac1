"""One printed figure beside ours, and the rules that give it a status."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from simkit.metrics import Metric
from validation.published import fits

REPRODUCED = "reproduced"
IMPROVED = "improved on"
DIFFERS = "differs"
NOT_REPRODUCIBLE = "not reproducible"
UNEXPLAINED = "unexplained"
STATUSES = (REPRODUCED, IMPROVED, DIFFERS, NOT_REPRODUCIBLE, UNEXPLAINED)

_NO_REASON = "No known reason covers a difference of this direction and size."
_IMPLAUSIBLE = "Our figure is outside what the missing data could account for."
_NOT_SIMULATED = "The simulation is farther from the formula than chance and the formula's assumptions allow."


@dataclass(frozen=True, kw_only=True)
class Row:
    """`formula` is our figure, from a formula or a search on one. `low` and `high` are the simulation's interval."""

    paper: str = ""
    item: str
    printed: float | None
    formula: float | None
    simulated: float | None = None
    low: float | None = None
    high: float | None = None
    status: str
    reasons: tuple[str, ...] = ()

    def record(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "reasons"} | {
            "reason": " ".join(self.reasons)
        }

    def noting(self, reason: str) -> "Row":
        return replace(self, reasons=(*self.reasons, reason))

    def beside(self, formula: Metric, simulation: Metric, *, error: float = 0.0) -> "Row":
        """With a simulation, whose interval must hold an exact formula, and be within a relative `error` of another."""
        if simulation.exact:  # known without simulating
            return self
        row = replace(self, simulated=simulation.value, low=simulation.low, high=simulation.high)
        slack = abs(formula.value) * (1e-9 if formula.exact else error)
        if simulation.low - slack <= formula.value <= simulation.high + slack:
            return row
        return replace(row, status=UNEXPLAINED).noting(_NOT_SIMULATED)


class Reason(NamedTuple):
    """A known cause of a difference. It `applies` only if this one has the direction and size that it allows."""

    text: str
    applies: bool
    status: str = DIFFERS


def compared(item: str, printed: str, ours: float, *reasons: Reason) -> Row:
    """Reproduced if ours rounds to the printed figure. Otherwise the first reason that applies gives the status."""
    row = Row(item=item, printed=float(printed), formula=float(ours), status=REPRODUCED)
    if fits(printed, ours):
        return row
    reason = next((each for each in reasons if each.applies), Reason(_NO_REASON, True, UNEXPLAINED))
    return replace(row, status=reason.status).noting(reason.text)


def lacking(item: str, printed: str, missing: str, ours: float | None = None, *, plausible: bool = True) -> Row:
    """A figure whose inputs are not printed. Ours, if we have one, is for other inputs, and must be `plausible`."""
    formula = None if ours is None else float(ours)
    row = Row(item=item, printed=float(printed), formula=formula, status=NOT_REPRODUCIBLE, reasons=(missing,))
    return row if plausible else replace(row, status=UNEXPLAINED).noting(_IMPLAUSIBLE)
