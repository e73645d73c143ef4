"""`ddds assimilate`: from a source of observations to a stream of estimates."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from math import inf
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

from ddds_cli.data.clock import Stamp, time_unit_of
from ddds_cli.data.feed import open_feed
from ddds_cli.data.tables.account import WAITING, Account
from ddds_cli.data.tables.files import expanded
from ddds_cli.data.tables.protocol import DEFAULT_BAUD
from ddds_cli.data.tables.table import Data, names_in
from ddds_cli.data.timeline import OPEN_WINDOW, Timed
from ddds_cli.errors import InputError, Place
from ddds_cli.live.checkpoint.file import Checkpoint, defaults_of, identity_of
from ddds_cli.live.forecast import parse_span
from ddds_cli.live.history import History
from ddds_cli.live.output import Cells, ParquetOutput, TextOutput, check_writable, format_of
from ddds_cli.live.pace import Pace
from ddds_cli.live.records import check_records, write_records
from ddds_cli.live.stored_run import stored_observations
from ddds_cli.live.tracker import Tracker
from ddds_cli.live.truth import Accuracy, accuracy_of, check_truth, read_truth
from ddds_cli.notices import Notices
from ddds_cli.study.choice import only_cell, open_study
from ddds_cli.study.study import Study
from ddds_cli.twin.warm_up import warm_up

File = str | PathLike[str]

SECONDS_BETWEEN_SAVES = 1.0  # for a file; a live source is saved after every observation


@dataclass(frozen=True)
class Assimilated:
    """What one launch did. `stopped` is the Ctrl-C or signal that ended it early."""

    observations: int = 0
    missing: int = 0
    skipped: int = 0
    misfit: int = 0
    accuracy: Mapping[str, Accuracy] = field(default_factory=dict)
    stopped: KeyboardInterrupt | None = None
    read: Account | None = None  # what was read from the data, and what was left out


def assimilate(
    study: Study | File,
    data: Data,
    out: File | TextIO | None = None,
    *,
    format: str | None = None,
    forecast: str | float | None = None,
    thresholds: Sequence[str] = (),
    what_if: Mapping[str, Any] | None = None,
    replication: int = 0,
    checkpoint: File | None = None,
    truth: File | None = None,
    report: File | None = None,
    records: File | None = None,
    baud: int = DEFAULT_BAUD,
    wait: bool = False,
    follow: bool = False,
    skip_bad_rows: bool = False,
    on_read: Callable[[Account], None] = lambda _: None,
    on_row: Callable[[Mapping[str, Any]], None] | None = None,
    on_notice: Callable[[str], None] = lambda _: None,
) -> Assimilated:
    """Run the filter of a study's one cell on `data`, and write a row per observation to `out`.

    `data` is a file, a pattern or several of them, `-` for stdin, a serial port, or a results
    folder with the cell's twin run. `on_read` hears what was read: of files before the filter
    starts, and of a stream at its end.
    `out` is a file or a text stream, by default stdout. `what_if` changes the model's settings
    for the forecast alone. The other arguments are the command's options; see docs/real-data.md.
    """
    study = open_study(study)
    target = Path(out) if isinstance(out, str | PathLike) else out or sys.stdout
    written = {"--out": target, "--checkpoint": checkpoint, "--report": report}
    names = expanded(names_in(data))
    _check_files(written, [*names, truth])
    is_stored = len(names) == 1 and Path(names[0]).is_dir()
    if is_stored and (follow or skip_bad_rows):
        raise InputError(
            "A results folder has no rows to follow or skip.", "Leave that option out."
        )
    if replication < 0 or baud <= 0:
        raise InputError("--replication or --baud is too low.", "Use at least 0 and 1.")
    if forecast is None and (thresholds or what_if):
        raise InputError("A threshold or a what-if needs a forecast.", "Add --forecast SPAN.")

    # Beside a live source, the truth may be written as it runs.
    if truth and Path(names[0]).is_file() and not follow:
        check_truth(study, Path(truth))

    cell, notices = only_cell(study), Notices(on_notice)
    cell.check_smoothing(inf)
    tracker = Tracker(study, cell, replication, notices)
    if forecast is not None:
        span = parse_span(forecast, time_unit_of(study), tracker.dt)
        tracker.forecast(span, thresholds, what_if or {})
    identity, model = identity_of(study, cell, replication), tracker.filter.model
    saved = checkpoint and Checkpoint(Path(checkpoint), model, identity, defaults_of(study))
    history = History(tracker.columns, [*study.model.sensors]) if truth or report else None
    run = _Run(tracker, _output(target, format, tracker.columns), saved or None, history, on_row)
    kept: list[Any] = []
    if records is not None:
        check_records(Path(records), tracker.filter.model)
        tracker.keep_records = kept.extend

    with closing(run.output):
        run.resume()
        feed = None
        if is_stored:
            stored = stored_observations(Path(names[0]), cell, replication)
            observations: Iterator[Timed] = (
                timed for timed in stored if timed.observation.end > tracker.memory.time
            )
        else:
            position = tracker.memory.position
            position.may_grow = checkpoint is not None
            feed = open_feed(
                study,
                data,
                cell,
                notices,
                position,
                skip_bad_rows=skip_bad_rows,
                follow=follow,
                baud=baud,
                wait=wait,
            )
            if feed.is_live:
                warm_up(cell)
                run.pace, tracker.is_live = Pace(notices), True
            else:
                on_read(feed.account)
            observations = iter(feed)
        outcome = run.follow(observations)
        if feed:
            outcome = replace(outcome, skipped=feed.account.left_out["bad"], read=feed.account)
            if feed.is_live:
                on_read(feed.account)

    is_waiting = notices.counts[OPEN_WINDOW] or notices.counts[WAITING]
    if tracker.memory.last is None and not (outcome.stopped or is_waiting):
        remedy = "Give rows of data under a header; docs/data-files.md shows the forms."
        raise InputError("There are no observations.", remedy, Place(names[0]))
    if records is not None:
        write_records(Path(records), tracker.filter.model, kept)
    if history and history.times:
        position = tracker.memory.position
        true_values = read_truth(study, Path(truth), history, position, notices) if truth else {}
        outcome = replace(outcome, accuracy=accuracy_of(history, true_values))
        if report:
            from ddds_cli.live.report import write_report

            title = study.name, "stdin" if names == ["-"] else Path(names_in(data)[0]).name
            write_report(Path(report), title, identity, tracker, history, true_values, notices.told)
    return outcome


def _check_files(written: Mapping[str, object], read: Sequence[File | None]) -> None:
    taken = [Path(file) for file in read if file is not None]
    for option, file in written.items():
        if isinstance(file, str | PathLike):
            check_writable(Path(file), option, *taken)
            taken.append(Path(file))


def _output(
    out: Path | TextIO, wanted: str | None, columns: Sequence[str]
) -> TextOutput | ParquetOutput:
    if repeated := [name for name in columns if columns.count(name) > 1]:
        cause = f"The output would have two columns called `{repeated[0]}`."
        raise InputError(cause, "Rename that variable in the model.")
    chosen = format_of(out, wanted)
    if chosen == "parquet" and isinstance(out, Path):
        return ParquetOutput(out, columns)
    return TextOutput(out, columns, chosen)


@dataclass
class _Run:
    tracker: Tracker
    output: TextOutput | ParquetOutput
    checkpoint: Checkpoint | None
    history: History | None
    on_row: Callable[[Mapping[str, Any]], None] | None
    pace: Pace | None = None  # only a live source has one

    def resume(self) -> None:
        if self.checkpoint is None:
            return
        if not isinstance(self.output, TextOutput):
            raise InputError("A restart cannot add to a parquet file.", "Write CSV or JSON lines.")
        if saved := self.checkpoint.load():
            self.tracker.restore(saved)
            memory = self.tracker.memory
            assert memory.last
            self.output.resume(memory.unwritten)
            self.tracker.notices.always(f"Resuming from the checkpoint, after {memory.last.text}.")

    def follow(self, observations: Iterator[Timed]) -> Assimilated:
        tracker, columns = self.tracker, self.tracker.columns
        unit_seconds = float(tracker.memory.position.clock.unit_seconds)
        count = missing = misfit = 0
        committed, stopped = time.monotonic(), None
        try:
            for timed in observations:
                started, before = time.monotonic(), tracker.memory.time
                cells = tracker.take(timed)
                self.output.add(cells)
                self._show(timed, columns, cells)
                count, missing = count + 1, missing + timed.observation.is_missing
                misfit += tracker.memory.monitor.alarm is not None
                if self.pace or started - committed > SECONDS_BETWEEN_SAVES:
                    self._commit()
                    committed = time.monotonic()
                if self.pace and count > 1:  # the first step may still compile
                    self.pace.add(
                        committed - started, (tracker.memory.time - before) * unit_seconds
                    )
            if tracker.memory.last and not (self.pace and count):
                self._commit()
        except KeyboardInterrupt as stop:
            stopped = stop
        finally:
            # A stop or a fault may come in the middle of a step, so the last checkpoint stands,
            # and a restart makes the rows after it again.
            if count and not self.checkpoint:
                self.output.flush()
        return Assimilated(count, missing, misfit=misfit, stopped=stopped)

    def _show(self, timed: Timed, columns: Sequence[str], cells: Cells) -> None:
        if self.history:
            self.history.add(timed, cells)
        if self.on_row:
            plain = (cell.text if isinstance(cell, Stamp) else cell for cell in cells)
            self.on_row(dict(zip(columns, plain, strict=True)))

    def _commit(self) -> None:
        """The checkpoint first: a row that was seen is then never made a second time."""
        if self.checkpoint and isinstance(self.output, TextOutput):
            self.tracker.memory.unwritten = self.output.unwritten()
            self.checkpoint.save(self.tracker.saved())
        self.output.flush()
