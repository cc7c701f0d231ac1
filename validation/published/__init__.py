"""The figures that the papers print: a folder for each kind, and a file for each table. None of them is ours."""

import csv
from decimal import Decimal
from pathlib import Path

FOLDER = Path(__file__).parent

Record = dict[str, str]
"""A row of a table. Figures stay text, because their last digit says how they were rounded."""


def papers() -> list[str]:
    return sorted({path.parent.name for path in FOLDER.glob("*/*.csv")})


def table(paper: str, name: str) -> list[Record]:
    lines = (FOLDER / paper / f"{name}.csv").read_text("utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def rounding(printed: str) -> float:
    """Half a unit of the figure's last digit."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def fits(printed: str, low: float, high: float | None = None) -> bool:
    """Whether `low`, or some value from `low` to `high`, rounds to the printed figure."""
    slack = rounding(printed) * (1 + 1e-9)
    return low - slack <= float(printed) <= (low if high is None else high) + slack
