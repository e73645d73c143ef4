import json
import shutil
import sys
import textwrap
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ddds_cli.cli.terminal import say, show, show_table

if TYPE_CHECKING:
    from ddds_cli.analysis.analysis import Analysis
    from ddds_cli.analysis.tables import Table
    from ddds_cli.errors import InputError

PROSE_WIDTH = 100


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    markdown = "markdown"
    latex = "latex"


class TableName(StrEnum):
    summary = "summary"
    tukey = "tukey"
    levels = "levels"
    shares = "shares"
    choices = "choices"


def analyze(
    path: Annotated[
        Path, typer.Argument(metavar="PATH", help="A study's results, or their parent.")
    ],
    metric: Annotated[
        str | None, typer.Option(metavar="NAME", help="Rank by it. [default: the model's headline]")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="One factor, or a difference: perceived_noise-noise."),
    ] = None,
    format: Annotated[Format, typer.Option(help="How to print.")] = Format.table,
    table: Annotated[TableName | None, typer.Option(help="Print only this table.")] = None,
    margin: Annotated[
        str, typer.Option(metavar="SIZE", help="A loss too small to care about: 0.02, or 5%.")
    ] = "5%",
    budget: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Also find the best cell within this CPU time a run."),
    ] = None,
    no_files: Annotated[
        bool, typer.Option("--no-files", help="Only print; write no tables, figures or report.")
    ] = False,
) -> None:
    """Say which factor matters and which setting to pick, and write a report."""
    from ddds_cli.analysis.run import analyze as run_analysis

    skipped = []

    def skip(name: str, error: "InputError") -> None:
        skipped.append(name)
        say(f"Skipped {name}: {error}")

    analyses = run_analysis(
        path, metric=metric, by=by, margin=margin, budget=budget, files=not no_files, on_skip=skip
    )
    if format is Format.table:
        for index, analysis in enumerate(analyses):
            show("\n" * 2 * bool(index) + analysis.name)
            _show_analysis(analysis, table)
    elif analyses:
        _export(analyses, format, table, one_metric=metric is not None)
    sys.stdout.flush()
    if analyses and not no_files:
        from ddds_cli.analysis.files import index_path

        is_one_study = analyses[0].path.parent == path
        say(f"Report: {analyses[0].report if is_one_study else index_path(path)}")
    if skipped:
        raise typer.Exit(2)


def _show_analysis(analysis: "Analysis", only: TableName | None) -> None:
    for line in analysis.overview:
        show(line)
    for title, lines in (("Answer", analysis.answer), ("Warnings", analysis.warnings)):
        if lines and not only:
            show(f"\n{title}")
            for line in lines:
                show(_wrapped(line, "- "))
    for table in _chosen(analysis, only):
        show(f"\n{table.title}")
        show_table(table.headers, table.rows, right_aligned=table.headers[table.labels :])
        if table.note:
            show(_wrapped(table.note))


def _export(
    analyses: "list[Analysis]", format: Format, only: TableName | None, one_metric: bool
) -> None:
    from ddds_cli.analysis.analysis import joined
    from ddds_cli.analysis.exports import as_csv, as_latex, as_markdown, as_records

    if format is Format.json and not only:
        document: object = {"studies": [analysis.to_dict() for analysis in analyses]}
        show(json.dumps(document, indent=2, allow_nan=False))
        return
    if format is Format.json:
        show(json.dumps(as_records(joined(analyses, only, one_metric)), indent=2, allow_nan=False))
    elif format is Format.csv:
        show(as_csv(joined(analyses, only, one_metric)).removesuffix("\n"))
    else:
        render = as_markdown if format is Format.markdown else as_latex
        show("\n".join(render(each.name, _chosen(each, only)) for each in analyses).rstrip())
    for analysis in analyses:
        for warning in analysis.warnings:
            say(f"{analysis.name}: {warning}")


def _chosen(analysis: "Analysis", only: TableName | None) -> "list[Table]":
    return [table for table in analysis.tables if only in (None, table.name)]


def _wrapped(text: str, bullet: str = "") -> str:
    """In a file or a pipe, a sentence stays on one line."""
    if not sys.stdout.isatty():
        return bullet + text
    width = min(shutil.get_terminal_size().columns, PROSE_WIDTH)
    return textwrap.fill(text, width, initial_indent=bullet, subsequent_indent=" " * len(bullet))
