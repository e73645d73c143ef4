"""Writing `analysis/`. Each file appears whole or not at all."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from ddds_cli.analysis.analysis import FRAMES, Analysis
from ddds_cli.analysis.figures.gallery import pictures
from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.recommended import recommended_studies
from ddds_cli.analysis.report import index_page, report_page
from ddds_cli.errors import ResourceError
from ddds_cli.reports.exports import as_csv, as_latex, as_markdown
from ddds_cli.reports.page import SIGNATURE
from ddds_cli.store.folder import ResultsFolder
from ddds_cli.store.parts import replace_atomically


def write_files(folder: ResultsFolder, findings: Findings, analysis: Analysis) -> None:
    studies, figures = recommended_studies(findings), pictures(folder, findings)
    page = report_page(analysis, folder.manifest, findings.question, figures)
    contents = dict(_tables(analysis)) | studies
    for picture in figures:
        contents |= {f"{picture.name}.png": picture.png, f"{picture.name}.pdf": picture.pdf}
    with _writing(analysis.path):
        analysis.path.mkdir(exist_ok=True)
        for name, content in (*contents.items(), (analysis.report.name, page)):
            stored = content.encode() if isinstance(content, str) else content
            replace_atomically(analysis.path / name, stored)
        for file in analysis.path.iterdir():
            # An earlier recommendation must not outlive the evidence for it.
            if re.fullmatch(r"recommended(-\d)?\.yaml", file.name) and file.name not in studies:
                file.unlink(missing_ok=True)


def write_index(parent: Path, analyses: Sequence[Analysis]) -> None:
    with _writing(parent):
        replace_atomically(index_path(parent), index_page(analyses).encode())


def index_path(parent: Path) -> Path:
    """`index.html`, unless a page of the user's own has that name."""
    path = parent / "index.html"
    ours = not path.exists() or (path.is_file() and SIGNATURE.encode() in path.read_bytes())
    return path if ours else parent / "ddds-index.html"


def _tables(analysis: Analysis) -> Iterator[tuple[str, str | pa.Table]]:
    for name in FRAMES:
        frame = getattr(analysis, name)
        yield f"{name}.parquet", pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
        yield f"{name}.csv", as_csv(frame)
    yield "tables.md", as_markdown(analysis.name, analysis.tables)
    yield "tables.tex", as_latex(analysis.name, analysis.tables)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ResourceError(
            f"{path}: The analysis cannot be written here: {error.strerror or error}. "
            "Free some space or copy the results, or use --no-files to only print it."
        ) from None
