"""Results and progress as they look in a terminal."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from assemblykit.results import QUANTILES, Evaluation, Optimization, Result, Validation
from simkit.metrics import Metric
from simkit.watch import Watch

_COLOURS = {"agree": "green", "disagree": "red", "inconclusive": "yellow"}
_EVALUATORS = {"analytic": "formula", "simulation": "simulation"}


def table(headers: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """Cells are never read as markup, and never cut short."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        result.add_column(Text(header), justify="right" if index else "left", overflow="fold")
    for row in rows:
        result.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return result


def _figure(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def _interval(low: float, high: float) -> str:
    return "" if low == high else f"{_figure(low, 5)} to {_figure(high, 5)}"


def _cell(value: object) -> str:
    if isinstance(value, list | tuple):
        return " ".join(map(_cell, value))
    return "" if value is None else _figure(value, 8) if isinstance(value, float) else str(value)


def _records(records: Sequence[Mapping[str, object]]) -> Table:
    headers = list(dict.fromkeys(key for record in records for key in record))
    return table(headers, [[_cell(record.get(key)) for key in headers] for record in records])


def _metrics(metrics: Mapping[str, Metric], result: Result) -> Table:
    otherwise = "" if result.run else "approximate"
    return table(
        ["metric", "value", f"{result.run.confidence * 100:g}% interval" if result.run else "formula is"],
        [
            [name, _figure(each.value), "exact" if each.exact else _interval(each.low, each.high) or otherwise]
            for name, each in metrics.items()
        ],
    )


def _evaluation(result: Evaluation) -> Iterator[RenderableType]:
    yield _metrics(result.metrics, result)
    for name, duration in result.distributions.items():
        quantiles = ", ".join(f"{level:.0%} within {_figure(duration.quantile(level), 4)}" for level in QUANTILES)
        yield Text(f"{name.replace('_', ' ').capitalize()}: {quantiles}.")


def _validation(result: Validation) -> Iterator[RenderableType]:
    margin = f"{result.margin * 100:g}%"
    conclusion = {
        "agree": f"the formula is within {margin} of the simulated system on every metric.",
        "disagree": f"the formula is more than {margin} off the simulated system.",
        "inconclusive": f"the runs cannot tell if the formula is within {margin}. Try another margin or more effort.",
    }
    yield Text.assemble(
        (result.verdict.capitalize(), f"bold {_COLOURS[result.verdict]}"), ": ", conclusion[result.verdict]
    )
    yield table(
        ["metric", "formula", "simulated", "interval", "error", "verdict"],
        [
            [
                name,
                _figure(each.analytic, 5),
                _figure(each.simulated, 5),
                _interval(each.low, each.high),
                f"{each.relative_error:+.2%}",
                Text(each.verdict, _COLOURS[each.verdict]),
            ]
            for name, each in result.metrics.items()
        ],
    )
    yield Text("The intervals hold all at once. A variance's error is that of its square root.", "dim")


def _optimization(result: Optimization) -> Iterator[RenderableType]:
    spread = _interval(result.objective_low, result.objective_high)
    scope = ", on this grid" if result.model.search else ""
    proof = f"Proved optimal for the formula{scope}." if result.proved_optimal else "Not proved optimal."
    if result.bound is not None and not result.proved_optimal:
        proof += f" No design is better than {_figure(result.bound)}."
    yield Text.assemble(
        (f"Best {result.objective_name}: {_figure(result.objective)}", "bold"),
        f" ({spread})" if spread else "",
        f". {proof}\nMethod {result.method}, {result.evaluations:,} evaluations by {_EVALUATORS[result.evaluator]}",
        "." if result.run else f", seed {result.seed}.",
    )
    if result.front:
        yield _records(
            [{name: each.value for name, each in point.metrics.items()} | dict(point.design) for point in result.front]
        )
        return
    if result.model.search or not result.tables:
        yield _records([{"decision": path, "value": value} for path, value in result.design.items()])
    yield _metrics(result.metrics, result)


def rendered(result: Result) -> RenderableType:
    parts: list[RenderableType] = []
    match result:
        case Evaluation():
            parts += _evaluation(result)
        case Validation():
            parts += _validation(result)
        case Optimization():
            parts += _optimization(result)
    for name, records in result.tables.items():
        parts += [Group(Text(name.replace("_", " ").capitalize(), "bold"), _records(records))] if records else []
    if run := result.run:
        effort = f"{run.replications:,} replications of {run.length:,} "
        effort += f"after a warm-up of {run.warmup:,}" if run.warmup else "runs"
        parts.append(Text(f"{effort}; {run.confidence * 100:g}% confidence; seed {result.seed}.", "dim"))
    parts += [Text.assemble(("Assumption: ", "bold"), sentence) for sentence in result.assumptions]
    parts += [Text.assemble(("Warning: ", "bold yellow"), sentence) for sentence in result.warnings]
    return Group(*[piece for part in parts for piece in ("", part)][1:])


def as_text(result: Result) -> str:
    text = io.StringIO()
    Console(file=text, width=100, color_system=None, force_jupyter=False).print(rendered(result))
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


@contextmanager
def progress_bar(seconds: float | None) -> Iterator[Watch]:
    """A watch whose reports are drawn on stderr, and wiped at the end."""
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    with Progress(
        "{task.description}", BarColumn(), TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task("working", total=1)
        yield Watch(seconds, lambda activity, done: bar.update(task, description=activity, completed=min(done, 0.999)))
