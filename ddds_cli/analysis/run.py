"""`ddds analyze`, as a function. It reads only stored results, and never loads a model."""

from collections.abc import Callable
from math import isfinite
from os import PathLike
from pathlib import Path

from ddds_cli.analysis.analysis import Analysis, describe
from ddds_cli.analysis.findings import Question, find
from ddds_cli.analysis.grid import read_grid
from ddds_cli.analysis.recommendation import Margin
from ddds_cli.errors import InputError, Place
from ddds_cli.store.folder import find_results


def analyze(
    path: str | PathLike[str],
    *,
    metric: str | None = None,
    by: str | None = None,
    margin: str | float = "5%",
    budget: float | None = None,
    files: bool = True,
    on_skip: Callable[[str, InputError], None] | None = None,
) -> list[Analysis]:
    """Analyse the study at `path`, or each study inside it, and write its `analysis/` folder.

    `margin` is the loss that is too small to care about, and `budget` the CPU seconds that one run
    may take. With `on_skip`, one study that cannot be analysed does not stop the others.
    """
    if budget is not None and not (budget > 0 and isfinite(budget)):
        remedy = "Give the CPU seconds that one run may take, above 0."
        raise InputError("This is not a budget.", remedy, Place(f"--budget {budget:g}"))
    question = Question(metric, by, Margin.parse(margin), budget)
    folders, analyses = find_results(path), []
    if files:  # matplotlib is slow to import
        from ddds_cli.analysis.files import write_files, write_index
    for folder in folders:
        try:
            findings = find(read_grid(folder), question)
            analysis = describe(findings, folder.analysis_path)
            if files:
                write_files(folder, findings, analysis)
            analyses.append(analysis)
        except InputError as error:
            if on_skip is None or len(folders) == 1:
                raise
            on_skip(folder.path.name, error)
    if files and analyses and folders[0].path != Path(path):
        write_index(Path(path), analyses)
    return analyses
