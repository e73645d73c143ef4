"""One history of jobs, saved in every form, spelling and kind of file."""

import csv
import gzip
import io
import json
import zipfile
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import pandas as pd

STEP = timedelta(minutes=30)
STUDY = ("dt=30", "data.time_unit=min", "max_rate=1", "noise_exponent=0")
MIDNIGHT = datetime(1899, 12, 30)


def window(moment):
    return moment + (MIDNIGHT - moment) % STEP


def expected(jobs):
    """By the end of each window, its arrivals and departures."""
    came, went = (Counter(map(window, times)) for times in zip(*jobs, strict=True))
    ends = pd.date_range(min(came), max(went), freq=STEP).to_pydatetime()
    return {end: (came[end], went[end]) for end in ends}


def observed(timed, calendar):
    origin = calendar.origin.replace(tzinfo=None)
    return {
        origin + timedelta(seconds=round(60 * o.end)): (
            o.values["arrivals"],
            o.values["departures"],
        )
        for _, o, _ in timed
    }


def counts(jobs):
    return ["time", "arrivals", "departures"], [[end, *n] for end, n in expected(jobs).items()]


def totals(jobs):
    rows = [[min(expected(jobs)) - STEP, 1998, 1995]]
    for end, (came, went) in expected(jobs).items():
        rows.append([end, rows[-1][1] + came, rows[-1][2] + went])
    return ["Timestamp", "arrivals_total", "Total departures"], rows


def long(form):
    def table(jobs):
        names, rows = form(jobs)
        return ["_time", "_field", "_value"], [[r[0], names[k], r[k]] for r in rows for k in (1, 2)]

    return table


def job_log(*names):
    return lambda jobs: (["Ticket", *names], [[f"#{k}", *job] for k, job in enumerate(jobs)])


def operations(jobs):
    rows = []
    for k, (came, went) in enumerate(jobs):
        rows += [[f"C{k}", "Triage", came, came], [f"C{k}", "Treat", came, went]]
    return ["Case ID", "Activity", "Start Timestamp", "Complete Timestamp"], rows


def steps(jobs):
    rows = [
        [k, name, job[at]]
        for k, job in enumerate(jobs)
        for at, name in ((0, "Open"), (0, "Note"), (1, "Close"))
    ]
    return ["case:concept:name", "concept:name", "time:timestamp"], sorted(rows, key=lambda r: r[2])


FORMS = {
    "counts": (counts, ()),
    "totals": (totals, ()),
    "long counts": (long(counts), ()),
    "long totals": (long(totals), ()),
    "log": (job_log("entered", "left"), ()),
    "log with its own names": (job_log("InRoomTS", "OutRoomTS"), ()),
    "operations": (operations, ()),
    "steps": (steps, ("data.activities={arrivals: open, departures: close}",)),
}


@dataclass(frozen=True)
class Spelling:
    """`hints` are what a user who is asked would answer."""

    time: object
    date: object = None
    hints: tuple = ()


def codes(text):
    return lambda moment: moment.strftime(text)


def unix(per_second):
    return lambda moment: int(moment.replace(tzinfo=UTC).timestamp()) * per_second


DAY, MONTH, YEAR = ((f"data.date_order={part}_first",) for part in ("day", "month", "year"))
SPELLINGS = {
    "iso": Spelling(codes("%Y-%m-%d %H:%M:%S")),
    "typed": Spelling(lambda moment: moment),
    "utc": Spelling(codes("%Y-%m-%dT%H:%M:%S.000000000Z")),
    "offset": Spelling(codes("%Y-%m-%d %H:%M:%S+02")),
    "day first": Spelling(codes("%d/%m/%Y %H:%M"), hints=DAY),
    "american": Spelling(codes("%m/%d/%y %I:%M %p"), hints=MONTH),
    "points": Spelling(codes("%d.%m.%y %H:%M:%S"), hints=DAY),
    "year first": Spelling(codes("%y-%m-%d %H:%M"), hints=YEAR),
    "words": Spelling(codes("%b %d, %Y %I:%M:%S %p")),
    "digits": Spelling(codes("%Y%m%d%H%M%S")),
    "web log": Spelling(
        codes("%d/%b/%Y:%H:%M:%S"), hints=("data.time_format='%d/%b/%Y:%H:%M:%S'",)
    ),
    "unix s": Spelling(unix(1)),
    "unix ms": Spelling(unix(10**3)),
    "unix ns": Spelling(unix(10**9)),
    "day numbers": Spelling(lambda m: (m - MIDNIGHT) / timedelta(1), hints=("data.clock_unit=d",)),
    "date apart": Spelling(codes("%H:%M:%S"), codes("%Y-%m-%d")),
    "typed date apart": Spelling(datetime.time, datetime.date),
    "american date apart": Spelling(codes("%I:%M %p"), codes("%m/%d/%Y"), MONTH),
    "yymmdd apart": Spelling(codes("%H:%M:%S"), codes("%y%m%d"), YEAR),
    "hhmm apart": Spelling(codes("%H%M"), codes("%Y%m%d"), ("data.time_format='%H%M'",)),
}


def spelled(names, rows, spelling):
    """With a date column, that of each row's first time."""
    cells = [[spelling.time(c) if isinstance(c, datetime) else c for c in row] for row in rows]
    if not spelling.date:
        return names, cells
    days = (next(cell for cell in row if isinstance(cell, datetime)) for row in rows)
    return [*names, "Date"], [
        [*row, spelling.date(day)] for row, day in zip(cells, days, strict=True)
    ]


def delimited(names, rows, mark=",", encoding="utf-8", end="\n", title="", quoting=0):
    def cell(value):
        is_european = mark == ";" and isinstance(value, int | float) and value < 10**6
        return f"{value:,}".translate(str.maketrans(",.", ".,")) if is_european else value

    text = io.StringIO()
    writer = csv.writer(text, delimiter=mark, lineterminator=end, quoting=quoting)
    writer.writerows([names, *([*map(cell, row)] for row in rows)])
    return (title + text.getvalue()).encode(encoding)


def json_lines(names, rows):
    lines = (json.dumps(dict(zip(names, row, strict=True)), default=str) for row in rows)
    return "".join(f"{line}\n" for line in lines).encode()


def xlsx(names, rows, **others):
    from openpyxl import Workbook

    book, content = Workbook(), io.BytesIO()
    book.active.append(["Exported for the wards"])
    for title, table in {
        "Data": [[], ["", "Report"], ["", *names], *(["", *r] for r in rows)],
        **others,
    }.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def xls(names, rows):
    import xlwt

    book, content = xlwt.Workbook(), io.BytesIO()
    formats = {datetime: "D-MMM-YY h:mm", date: "D-MMM-YY", time: "h:mm"}
    styles = {kind: xlwt.easyxf(num_format_str=text) for kind, text in formats.items()}
    sheet = book.add_sheet("Data")
    for line, row in enumerate([names, *rows]):
        for at, cell in enumerate(row):
            sheet.write(line, at, cell, styles.get(type(cell), xlwt.Style.default_style))
    book.save(content)
    return content.getvalue()


def ods(names, rows):
    pd.DataFrame(rows, columns=names).to_excel(content := io.BytesIO(), engine="odf", index=False)
    return content.getvalue()


def zipped(files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def halves(names, rows):
    """The later one has the name that sorts first."""
    middle = len(rows) // 2
    return {"a.csv": delimited(names, rows[middle:]), "b.csv": delimited(names, rows[:middle])}


FILES = {
    "csv": delimited,
    "excel's csv": lambda *table: delimited(*table, encoding="utf-8-sig", end="\r\n"),
    "european csv": lambda *table: delimited(*table, ";", "cp1252", "\r\n", "Zählung;;\r\n"),
    "unicode text": lambda *table: delimited(*table, "\t", "utf-16", "\r\n"),
    "all in quotes": lambda *table: delimited(*table, quoting=csv.QUOTE_ALL),
    "json lines": json_lines,
    "parquet": lambda names, rows: pd.DataFrame(rows, columns=names).to_parquet(),
    "gzip": lambda *table: gzip.compress(delimited(*table)),
    "two files": halves,
    "zip": lambda *table: zipped(halves(*table) | {"README.txt": "About these data"}),
    "pipe": lambda *table: [delimited(*table)],
    "xlsx": xlsx,
    "xls": xls,
    "ods": ods,
}
