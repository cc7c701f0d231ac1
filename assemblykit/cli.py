"""The `assemblykit` command."""

import json
import sys
import tomllib
from typing import Annotated, Any

import typer
from typer import Argument, Option

import assemblykit
from assemblykit import api, files, fitting
from assemblykit.results import Result
from simkit.errors import ModelError, quoted, unknown
from simkit.model import Model

app = typer.Typer(
    help="Formulas, simulation, validation and optimization for stochastic assembly systems.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Source = Annotated[str, Argument(metavar="MODEL", help="A TOML file, or the name of an example.")]
Sets = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="PATH=VALUE", help="Change a key; * matches every name, and no VALUE removes it. Repeatable."
    ),
]
Json = Annotated[bool, Option("--json", help="Print strict JSON, and nothing else.")]
Evaluator = Annotated[str | None, Option(metavar="NAME", help="analytic (the default) or simulation.")]
Seed = Annotated[int | None, Option(help="Drawn and reported when omitted.")]
Engine = Annotated[str, Option(metavar="NAME", help="fast or simpy. Both give the same results.")]
Confidence = Annotated[float, Option(help="The level of the intervals.")]
Precision = Annotated[float, Option(help="The relative half-width to simulate to.")]
Replications = Annotated[int | None, Option(help="Fix the number of replications.")]
Length = Annotated[int | None, Option(help="Fix the number of products counted in each replication.")]
Seconds = Annotated[float | None, Option(help="Stop after about this long, with the result so far.")]


def _change(text: str) -> tuple[str, Any]:
    path, equals, value = text.partition("=")
    if not equals:
        raise ModelError(f"--set {quoted(text)}: write PATH=VALUE, as in stations.press.servers=2")
    if not value.strip():
        return path, None
    try:
        parsed = tomllib.loads(f"value = {value}")
    except (ValueError, RecursionError):
        return path, value.strip()
    return path, parsed["value"] if len(parsed) == 1 else value


def _load(source: str, sets: list[str] | None) -> Model:
    changes: dict[str, Any] = {}
    for path, value in map(_change, sets or ()):
        changes.pop(path, None)  # a repeated path takes its later place, after any wildcard in between
        changes[path] = value
    return files.load(source, changes)


def _options(context: typer.Context) -> dict[str, Any]:
    """The flags that were given or have a default, as the API's keyword arguments."""
    own = ("model", "sets", "as_json")
    given = {name: value for name, value in context.params.items() if name not in own and value is not None}
    return given | {"progress": sys.stderr.isatty()}


def _show(result: Result, as_json: bool) -> None:
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        from rich.console import Console

        from assemblykit.terminal import rendered

        Console(width=None if sys.stdout.isatty() else 100).print(rendered(result))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"assemblykit {assemblykit.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Only declares --version."""


@app.command()
def examples(name: Annotated[str | None, Argument(metavar="[NAME]")] = None, as_json: Json = False) -> None:
    """List the bundled models, or print one to edit."""
    texts = files.examples()
    if name is not None and name not in texts:
        raise ModelError(unknown("example", name, texts))
    summaries = {example: text.partition("\n")[0].removeprefix("# ") for example, text in texts.items()}
    if as_json:
        print(json.dumps(summaries if name is None else tomllib.loads(texts[name]), indent=2))
    elif name is None:
        print("\n".join(f"{example:{max(map(len, texts))}}  {summary}" for example, summary in summaries.items()))
    else:
        print(texts[name], end="")


@app.command()
def evaluate(
    context: typer.Context,
    model: Source,
    evaluator: Evaluator = None,
    sets: Sets = None,
    as_json: Json = False,
    trace: Annotated[str | None, Option(metavar="FILE", help="Simulate, and write the SimPy event log as CSV.")] = None,
    seed: Seed = None,
    engine: Engine = "fast",
    confidence: Confidence = 0.95,
    precision: Precision = 0.01,
    replications: Replications = None,
    length: Length = None,
    max_seconds: Seconds = None,
) -> None:
    """How does it perform, by formula or by simulation?"""
    with files.naming(model):
        _show(api.evaluate(_load(model, sets), **_options(context)), as_json)


@app.command()
def validate(
    context: typer.Context,
    model: Source,
    margin: Annotated[float, Option(help="The relative error that still counts as agreement.")] = 0.01,
    sets: Sets = None,
    as_json: Json = False,
    seed: Seed = None,
    engine: Engine = "fast",
    confidence: Confidence = 0.95,
    precision: Precision = 0.01,
    replications: Replications = None,
    length: Length = None,
    max_seconds: Seconds = None,
) -> None:
    """Can the formula be trusted here? Exits 1 unless it can."""
    with files.naming(model):
        result = api.validate(_load(model, sets), **_options(context))
    _show(result, as_json)
    raise typer.Exit(0 if result.verdict == "agree" else 1)


@app.command()
def optimize(
    context: typer.Context,
    model: Source,
    method: Annotated[
        str | None, Option(metavar="NAME", help="exact (networks only), ga, quasi-newton or annealing.")
    ] = None,
    evaluator: Evaluator = None,
    save: Annotated[str | None, Option(metavar="FILE", help="Write the model with the best design.")] = None,
    sets: Sets = None,
    as_json: Json = False,
    seed: Seed = None,
    engine: Engine = "fast",
    confidence: Confidence = 0.95,
    precision: Precision = 0.01,
    replications: Replications = None,
    length: Length = None,
    max_seconds: Seconds = None,
) -> None:
    """What is the best design?"""
    with files.naming(model):
        _show(api.optimize(_load(model, sets), **_options(context)), as_json)


@app.command()
def fit(
    file: Annotated[str, Argument(metavar="FILE", help="A CSV or XLSX file of measured times.")],
    column: Annotated[str | None, Option(metavar="NAME", help="Needed if several columns hold numbers.")] = None,
    unit: Annotated[
        str | None, Option(metavar="NAME", help="seconds, minutes, hours or days: the unit to give clock times in.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="Needed if several sheets have the column.")] = None,
    clock: Annotated[str | None, Option(metavar="FORM", help="m:ss or h:mm: what 1:30 means.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="point or comma, where 1.234 is ambiguous.")] = None,
    seed: Seed = None,
    as_json: Json = False,
    output: Annotated[str | None, Option(metavar="FILE", help="Write the tables as .csv or .xlsx.")] = None,
) -> None:
    """Which distribution do these measured times have?"""
    result = fitting.fit(file, column, unit=unit, sheet=sheet, clock=clock, decimal=decimal, seed=seed, output=output)
    print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else result)


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="assemblykit")
    except ModelError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
