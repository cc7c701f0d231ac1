"""The papers' results, recomputed.

A paper has a folder in `validation.published`, and a module of the same name here with its `CITATION` and `rows`.
"""

import importlib
from contextlib import ExitStack, closing
from dataclasses import replace

from assemblykit.disk import FilePath
from assemblykit.job import Options, check_files, seed_or_drawn, start_workers, write_files, written
from assemblykit.reproduction.result import Reproduction
from assemblykit.reproduction.rows import Row
from assemblykit.reproduction.study import Study
from simkit.errors import ModelError, quoted, unknown
from simkit.schema import FrozenDict
from simkit.watch import Watch
from validation import published

__all__ = ["Reproduction", "Row", "reproduce"]


def reproduce(
    paper: str | None = None,
    *,
    full: bool = False,
    seed: int | None = None,
    workers: int = 1,
    output: FilePath | None = None,
    report: FilePath | None = None,
    progress: bool = False,
) -> Reproduction:
    """A paper's printed figures beside ours, each with a status. `paper` is a kind, and None means all of them.

    `full` adds the long studies. `output` names a .csv or .xlsx file for the rows, and `report` an HTML file.
    """
    paths, papers = written(locals()), published.papers()
    if paper is not None and paper not in papers:
        raise ModelError(f"paper: {unknown('paper', paper, papers)}")
    if not isinstance(full, bool):
        raise ModelError(f"full: must be true or false, not {quoted(full)}")
    options = Options.from_dict({"seed": seed, "workers": workers})
    check_files(paths)
    seed = seed_or_drawn(options.seed)
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in ([paper] if paper else papers)}
    with ExitStack() as stack:
        pool = stack.enter_context(closing(start_workers(options.workers)))
        show = None
        if progress:
            from assemblykit.terminal import progress_bar

            show = stack.enter_context(progress_bar())
        watch = Watch(None, show, pool)
        rows = tuple(
            replace(row, paper=name)
            for name, module in modules.items()
            for row in module.rows(Study(name, seed, full, watch))
        )
    citations = FrozenDict({name: module.CITATION for name, module in modules.items()})
    result = Reproduction(seed=seed, full=full, papers=citations, rows=rows)
    write_files(result, paths)
    return result
