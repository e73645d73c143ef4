"""Writing `analysis/`. Each file appears whole or not at all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from ddds_cli.analysis.analysis import FRAMES, Analysis
from ddds_cli.analysis.exports import as_csv, as_latex, as_markdown
from ddds_cli.analysis.findings import Findings
from ddds_cli.analysis.recommended import recommended_studies
from ddds_cli.errors import ResourceError
from ddds_cli.store.folder import ResultsFolder
from ddds_cli.store.parts import replace_atomically


def write_files(folder: ResultsFolder, findings: Findings, analysis: Analysis) -> None:
    studies = recommended_studies(findings)
    with _writing(analysis.path):
        analysis.path.mkdir(exist_ok=True)
        for name, content in (*_tables(analysis), *studies.items()):
            stored = content.encode() if isinstance(content, str) else content
            replace_atomically(analysis.path / name, stored)
        for file in analysis.path.iterdir():
            # An earlier recommendation must not outlive the evidence for it.
            if re.fullmatch(r"recommended(-\d)?\.yaml", file.name) and file.name not in studies:
                file.unlink(missing_ok=True)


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
