"""Reading one study's results."""

import json
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ddds_cli.errors import InputError, Place, suggest
from ddds_cli.store.manifest import FORMAT_VERSION, Manifest, parse_manifest
from ddds_cli.store.parts import SUFFIX, Parts
from ddds_cli.store.schemas import ANALYSIS, BASELINES, FAILURES, RUNS

if TYPE_CHECKING:
    import pandas as pd

MANIFEST, STUDY = "manifest.json", "study.yaml"
# A part without rows, there from the start, so that a table can be read before it has any.
EMPTY_PART = "columns"


class ResultsFolder:
    """`OUT/NAME/`. It can be read at any moment, also while a sweep writes to it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.parts = Parts(self.path)

    @property
    def analysis_path(self) -> Path:
        return self.path / ANALYSIS

    @property
    def is_results(self) -> bool:
        """Whether ddds made this folder. Many other programs also write a manifest.json."""
        return (self.path / MANIFEST).is_file() and self.parts.file(RUNS, EMPTY_PART).is_file()

    @cached_property
    def manifest(self) -> Manifest:
        path = self.path / MANIFEST
        try:
            content = json.loads(path.read_bytes())
            if (stored_format := content["format_version"]) <= FORMAT_VERSION:
                return parse_manifest(content)
        except (OSError, ValueError, KeyError, TypeError):
            remedy = "Restore it from a copy, or sweep again with --overwrite."
            raise InputError("The file is damaged.", remedy, Place(str(path))) from None
        cause = f"These results have format {stored_format}; this ddds reads {FORMAT_VERSION}."
        raise InputError(cause, "Upgrade ddds.", Place(str(path)))

    @property
    def table_names(self) -> list[str]:
        return sorted(file.parent.name for file in self.path.glob(f"*/{EMPTY_PART}{SUFFIX}"))

    def model_files(self) -> dict[str, bytes]:
        """The copy of a user's model that lies beside the study, by file name."""
        paths = {name: self.path / name for name in self.manifest.model_files}
        return {
            name: path.read_bytes()
            for name, path in paths.items()
            if not (Path(name).is_absolute() or ".." in Path(name).parts) and path.is_file()
        }

    def read_part(self, table: str, part: str, columns: Sequence[str] | None = None) -> pa.Table:
        path = self.parts.file(table, part)
        try:
            with pq.ParquetFile(path, pre_buffer=False) as file:
                return file.read(columns, use_threads=False)
        except (OSError, pa.ArrowException):
            remedy = f"Restore it, or delete {path.name} from every table and sweep again."
            raise InputError("The file is damaged.", remedy, Place(str(path))) from None

    def scan(
        self,
        table: str,
        columns: Sequence[str] | None = None,
        run_ids: Collection[str] | None = None,
    ) -> Iterator[pa.Table]:
        """A table, part by part, with only one copy of each run. The first part has no rows."""
        if table not in self.table_names:
            remedy = suggest(table, self.table_names)
            raise InputError(f"There is no table `{table}`.", remedy, Place(str(self.path)))
        yield self.read_part(table, EMPTY_PART, columns)
        wanted = None if run_ids is None else set(run_ids)
        seen: set[str] = set()
        for part in self.parts.names(table)[:: -1 if table == FAILURES else 1]:
            owners = self.read_part(table, part, ["run_id"])["run_id"]
            fresh = set(owners.unique().to_pylist()) - seen
            if fresh := fresh if wanted is None else fresh & wanted:
                seen |= fresh
                # Read with its own `run_id`: the part may have grown since the line above.
                rows = self.read_part(table, part, columns and list({"run_id", *columns}))
                rows = rows.filter(pc.is_in(rows["run_id"], pa.array(list(fresh))))
                yield rows.select(columns) if columns else rows

    def read(
        self,
        table: str,
        columns: Sequence[str] | None = None,
        run_ids: Collection[str] | None = None,
    ) -> "pd.DataFrame":
        """A table, or the rows of some runs in it. A table of runs comes in a fixed order."""
        rows = pa.concat_tables(self.scan(table, columns, run_ids))
        if table in (RUNS, BASELINES, FAILURES) and "run_id" in rows.column_names:
            rows = rows.sort_by("run_id")
        frame: pd.DataFrame = rows.to_pandas()
        return frame


def find_results(path: str | PathLike[str]) -> list[ResultsFolder]:
    """The study at `path`, or else the studies directly inside it."""
    path = Path(path)
    if (folder := ResultsFolder(path)).is_results:
        return [folder]
    inside = [child for child in sorted(path.glob("*")) if not child.name.startswith(".")]
    if found := [folder for folder in map(ResultsFolder, inside) if folder.is_results]:
        return found
    raise InputError(
        "There are no ddds results here." if path.exists() else "There is no such folder.",
        "Give the folder that `ddds sweep` wrote, such as results/quickstart or results.",
        Place(str(path)),
    )
