"""From a table in any format to rows of text cells, each cell under its role."""

import csv
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ddds_cli.data.layout import Layout, find_layout, lacking_roles, no_column, usual_header
from ddds_cli.data.tables.lines import MAX_LINE, is_parquet, read_lines
from ddds_cli.data.tables.protocol import END, split_checksum
from ddds_cli.data.tables.sources import Break, Source
from ddds_cli.errors import Fatal, InputError, Place
from ddds_cli.notices import Notices
from ddds_cli.study.study import Study

MAX_TITLE_LINES = 100
DELIMITERS = ("\t", ";", ",", "|", " ")

_COMMENT = re.compile(r"#(?!(N/A|[A-Z/0]+[!?]|#+)[,;\t|])")  # but not a spreadsheet's failed cell


class Row(NamedTuple):
    place: Place
    cells: Mapping[str, str]


@dataclass
class Heading:
    """What the top of a table said. A device says it once, so a checkpoint keeps it."""

    layout: Layout | None = None
    delimiter: str = ","


def located(error: InputError, place: Place, kind: type[InputError] | None = None) -> InputError:
    return (kind or type(error))(error.cause, error.remedy, error.place or place)


def read_rows(
    source: Source, study: Study, heading: Heading, notices: Notices
) -> Iterator[Row | InputError | Break]:
    """A line that cannot be read comes as an error, not raised. Fills in `heading`."""
    if is_parquet(source):
        return _parquet_rows(source.name, study, heading)
    return _TextTable(source, study, heading, notices).rows()


def _complete_layout(names: Sequence[str], study: Study) -> Layout:
    if (layout := find_layout(names, study)) is None:
        first = "kind" if study.model.event_kinds else next(iter(study.model.sensors), "time")
        raise no_column(first, names, study)
    if lacking := lacking_roles(layout, study):
        raise no_column(lacking[0], names, study)
    return layout


def _parquet_rows(name: str, study: Study, heading: Heading) -> Iterator[Row]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(Path(name)) as file:
            layout = heading.layout = _complete_layout(file.schema_arrow.names, study)
            number = 0
            for batch in file.iter_batches(4096, use_threads=False):
                columns = [batch.column(index).to_pylist() for index in layout.positions.values()]
                for values in zip(*columns, strict=True):
                    number += 1
                    cells = dict(zip(layout.positions, map(_as_cell, values), strict=True))
                    yield Row(Place(f"{name}, row {number}"), cells)
    except InputError as error:
        raise located(error, Place(name)) from None
    except (OSError, ValueError, pa.ArrowException):
        raise InputError("The file is damaged.", "Write it again.", Place(name)) from None


def _as_cell(value: object) -> str:
    return "" if value is None else str(value).strip()


class _TextTable:
    """Delimited text or JSON lines."""

    def __init__(self, source: Source, study: Study, heading: Heading, notices: Notices) -> None:
        self.source, self.study, self.heading, self.notices = source, study, heading, notices
        self.lines = enumerate(read_lines(source), 1)
        self.title: list[tuple[Place, str]] = []  # the lines above the header
        self.checksums = self.has_rows = False
        self.json_layout: tuple[tuple[str, ...], Layout | None] = ((), None)

    def rows(self) -> Iterator[Row | InputError | Break]:
        breaks = 0
        for number, line in self.lines:
            if isinstance(line, Break):
                breaks, self.checksums = breaks + 1, False
                yield line
                continue
            place = Place(self.source.name, number - breaks)
            if self.source.kind == "serial" and split_checksum(line)[0].strip() == END:
                return
            try:
                if cells := self._read(line, place):
                    yield Row(place, cells)
            except Fatal as error:
                raise located(error, place) from None
            except InputError as error:
                yield located(error, place)
        if self.heading.layout is None and self.title:
            raise self._no_header()

    def _read(self, line: str, place: Place) -> Mapping[str, str] | None:
        if len(line) > MAX_LINE:
            raise InputError(f"The line has over {MAX_LINE:,} characters.", "Is this a table?")
        text = line.strip()
        if not text or (self.heading.layout and _COMMENT.match(text)):
            return None
        line = self._verified(line)
        if text.startswith("{"):
            return self._from_json(line)
        if self.heading.layout is None and not self._begin(line, place):
            return None
        is_first, self.has_rows = not self.has_rows, True
        if is_first and not self.source.is_live and _holds_units(line):
            self.notices.once("units", f"{place}: Taken for a row of units, and passed over.")
            return None
        return self._from_delimited(line)

    def _verified(self, line: str) -> str:
        content, right = split_checksum(line)
        if right:
            self.checksums = True
            return content
        if self.checksums or (right is False and self.source.kind == "serial"):
            cause = f"The checksum of `{line[:40]}` is wrong or missing."
            raise InputError(cause, "If this is frequent, check the cable and --baud.")
        return line

    def _begin(self, line: str, place: Place) -> bool:
        """Look for the header. True if this line is data already."""
        if self._take_header(line.lstrip("# ")):
            return False
        if line.startswith("#"):
            return False
        given = self.study.data.options.header
        if given or self.source.kind == "serial" or not self.title:
            names = given or usual_header(self.study)
            for delimiter in DELIMITERS:
                cells = split_cells(line, delimiter)
                if len(cells) == len(names) and _looks_like_data(cells):
                    self._assume_header(names, delimiter)
                    return True
        if self.source.kind == "serial":
            raise InputError(f"`{line[:40]}` is no header.", "If this goes on, check --baud.")
        self.title.append((place, line))
        if len(self.title) > MAX_TITLE_LINES:
            raise self._no_header()
        return False

    def _take_header(self, line: str) -> bool:
        if not any(map(str.isalpha, line)):
            return False
        for delimiter in DELIMITERS:
            try:
                layout = find_layout(split_cells(line, delimiter), self.study)
            except InputError:
                continue  # `_no_header` says why, if no better line follows
            if (
                layout
                and not lacking_roles(layout, self.study)
                and not _is_prose(layout, delimiter)
            ):
                self.heading.layout, self.heading.delimiter = layout, delimiter
                return True
        return False

    def _assume_header(self, names: Sequence[str], delimiter: str) -> None:
        try:
            layout = _complete_layout(names, self.study)
        except InputError as error:
            raise Fatal(error.cause, error.remedy) from None
        self.heading.layout, self.heading.delimiter = layout, delimiter
        if not self.study.data.options.header:
            self.notices.always(
                f"{self.source.name} sent no header, so its columns are taken to be "
                f"{', '.join(names)}. `data: {{header: [...]}}` names others."
            )

    def _no_header(self) -> InputError:
        """Blames the first of the lines that have most cells: it should have been the header."""
        tables = [
            (place, split_cells(line, mark)) for place, line in self.title for mark in "\t;,|"
        ]
        place, names = max(tables, key=lambda table: sum(map(bool, table[1])))
        if self.title[0][1].lstrip().startswith("["):
            remedy = "Write one object per line; pandas does with `lines=True`."
            return Fatal("This is a JSON array.", remedy, self.title[0][0])
        try:
            _complete_layout(names, self.study)
        except InputError as error:
            return located(error, place, Fatal)
        return Fatal("There is no header.", "Start with a line of column names.", place)

    def _from_delimited(self, line: str) -> Mapping[str, str] | None:
        layout, more = self.heading.layout, None if self.source.is_live else self._next_line
        assert layout
        cells = split_cells(line, self.heading.delimiter, more)
        if not any(cells):
            return None
        if not any(cell[:1].isdigit() for cell in cells) and self._take_header(line):
            return None  # files were joined, or the device started again
        width = len(layout.names)
        needed = 1 + max(layout.positions.values())
        if layout.form == "events":
            needed = 1 + max(layout.positions["time"], layout.positions["kind"])
        if len(cells) < needed or any(cells[width:]):
            raise InputError(
                f"`{line[:60]}` does not have the {width} cells of the header.",
                "Write a missing number as an empty cell, and decimal commas in quotes.",
            )
        return {role: cells[at] for role, at in layout.positions.items() if at < len(cells)}

    def _next_line(self) -> str | None:
        _, line = next(self.lines, (0, None))
        return line if isinstance(line, str) else None

    def _from_json(self, line: str) -> Mapping[str, str] | None:
        try:
            record = json.loads(line, parse_float=str, parse_int=str)
        except (ValueError, RecursionError):
            if self.title and self.title[0][1].strip() == "[":
                raise self._no_header() from None
            cause = f"`{line[:40]}` is not a JSON object."
            raise InputError(cause, "Write one whole object on each line.") from None
        if not (names := tuple(record)):
            return None
        known = self.heading.layout.names if self.heading.layout else ()
        if self.json_layout[0] != names:
            # An object may leave out what it has no value for.
            wider = [*names, *(name for name in known if name not in names)][: 100 + len(names)]
            self.json_layout = names, find_layout(wider, self.study)
        layout = self.json_layout[1]
        if layout is None or ("time" in (lacking := lacking_roles(layout, self.study))):
            _complete_layout(names, self.study)
        assert layout
        if lacking:
            self.notices.once("key", str(no_column(lacking[0], names, self.study)))
        self.heading.layout = layout
        return {role: _as_cell(record.get(layout.column(role))) for role in layout.positions}


def _looks_like_data(cells: Sequence[str]) -> bool:
    """A title such as `2024 report,,` starts with a digit too."""
    first = cells[0].lstrip("+-.")
    return first[:1].isdigit() and not re.search(r"[^\W\d]{4}", first)


def _holds_units(line: str) -> bool:
    return any(map(str.isalpha, line)) and not any(map(str.isdigit, line))


def _is_prose(layout: Layout, delimiter: str) -> bool:
    """A title such as `Arrivals and departures over time` has the words of a header."""
    return delimiter == " " and len(layout.names) > len(layout.positions)


def split_cells(
    line: str, delimiter: str, more: Callable[[], str | None] | None = None
) -> list[str]:
    """`more` gives the next lines, for a quoted cell that runs over several."""
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]

    def lines() -> Iterator[str]:
        yield line + "\n"
        while more and (later := more()) is not None:
            yield later + "\n"
        if more:
            raise csv.Error

    try:
        cells = next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError("A quote opens here and is not closed.", "Close or remove it.") from None
    return [cell.strip() for cell in cells]
