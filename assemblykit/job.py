"""What every job does before and after its own work: check the options, start the workers, write the files."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator

from assemblykit import files
from assemblykit.checkpoint import Checkpoint, digest
from assemblykit.registry import Kind, kind_named
from assemblykit.report import check_report, save_report
from assemblykit.results import Result
from assemblykit.sheets import check_output, save_tables
from simkit.errors import ModelError
from simkit.experiment import Settings
from simkit.model import Model
from simkit.schema import Description, Names, Positive, between, one_of, whole_between
from simkit.watch import Watch
from simkit.workers import Cluster, Cores, Workers

R = TypeVar("R", bound=Result)

MAX_WORKERS = 1024
_WRITTEN = ("output", "report", "save", "trace", "checkpoint")


class Options(Description):
    """The options that `Settings` does not check."""

    evaluator: Annotated[str, one_of("evaluator", "analytic", "simulation")] | None = None
    method: Any = None
    formula: Annotated[Any, AfterValidator(lambda given: getattr(given, "__name__", None) or str(given))] = None
    without: Names = ()
    margin: Annotated[float, between(1e-6, 0.9)] = 0.01
    seeds: Annotated[int, whole_between(10, 1_000_000)] | None = None
    seed: Annotated[int, whole_between(0, 2**64)] | None = None
    max_seconds: Positive | None = None
    workers: Annotated[int, whole_between(1, MAX_WORKERS)] = 1


@dataclass(frozen=True)
class Job:
    model: Model
    options: Options
    settings: Settings
    seed: int
    watch: Watch
    paths: Mapping[str, Any]  # of the files to write, by option

    @property
    def kind(self) -> Kind:
        return kind_named(self.model.kind)

    @property
    def evaluator(self) -> str:
        return self.options.evaluator or self.model.default_evaluator()

    def deliver(self, result: R) -> R:
        """The result with the options that repeat it, once its files are written."""
        given = self.options.entries() | self.settings.entries()
        result = replace(result, options={key: value for key, value in given.items() if key not in ("seed", "workers")})
        write_files(result, self.paths)
        return result


def written(given: Mapping[str, Any]) -> dict[str, Any]:
    return {option: given[option] for option in _WRITTEN if given.get(option) is not None}


def check_files(paths: Mapping[str, Any], source: object = None) -> None:
    """Refuse a path before the long work. Only `save` may take the place of the file that is read."""
    taken = {os.path.realpath(source): "the input"} if isinstance(source, str | os.PathLike) else {}
    for option, path in paths.items():
        {"output": check_output, "report": check_report}.get(option, files.check_writable)(path)
        holder = taken.get(real := os.path.realpath(path))
        if holder and (option, holder) != ("save", "the input"):
            raise ModelError(f"{option}: {path} is also {holder}; name another file")
        taken[real] = f"the file of {option}"


def write_files(result: Any, paths: Mapping[str, Any]) -> None:
    if "output" in paths:
        save_tables(result.sheets(), paths["output"])
    if "report" in paths:
        save_report(result, paths["report"])


def seed_or_drawn(seed: int | None) -> int:
    return secrets.randbits(31) if seed is None else seed


def start_workers(count: int, scheduler: Any = None) -> Workers:
    if scheduler is None:
        return Cores(count) if count > 1 else Workers()
    if count > 1:
        raise ModelError("workers: a scheduler brings its own; give one of workers and scheduler")
    return Cluster(scheduler)


@contextmanager
def running(given: Mapping[str, Any], **identity: Any) -> Iterator[Job]:
    """`given` holds a public function's arguments. `identity` is whatever else a checkpoint must match."""

    def picked(keys: Mapping[str, Any]) -> dict[str, Any]:
        return {key: given[key] for key in keys if given.get(key) is not None}

    options, settings = Options.from_dict(picked(Options.model_fields)), Settings(**picked(Settings.model_fields))
    paths, source = written(given), given["model"]
    check_files(paths, source)
    with files.naming(source), ExitStack() as stack:
        model, journal, show = files.load(source), None, None
        seed = seed_or_drawn(options.seed)
        if "save" in paths:
            files.model_text(model)
        workers = stack.enter_context(closing(start_workers(options.workers, given.get("scheduler"))))
        if "checkpoint" in paths:
            deciding = options.model_dump(include={"evaluator", "method", "without", "margin"}) | settings.model_dump()
            deciding["evaluator"] = options.evaluator or model.default_evaluator()
            job = identity | {"model": digest(model.to_dict())} | deciding
            journal = Checkpoint(paths["checkpoint"], job, options.seed, seed)
            stack.callback(journal.save)
            seed = journal.seed
        if given.get("progress"):
            from assemblykit.terminal import progress_bar

            show = stack.enter_context(progress_bar())
        yield Job(model, options, settings, seed, Watch(options.max_seconds, show, workers, journal), paths)
