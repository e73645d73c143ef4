"""Counters that are silent in some rows, inputs, and the calendar."""

import pickle
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
import pytest

from ddds_cli import InputError

WARD = """
from ddds_cli import ArrayModel, Count, Level

class Ward(ArrayModel):
    variables = {"rate": "patients/min", "present": "patients"}
    sensors = {
        "arrived": Count(errors="poisson"),
        "gone": Count(optional=True),
        "sent": Count(every=90, optional=True),
        "present": Level(),
    }
    time_unit = "min"
    time_step = 5
    defaults = {"dt": 30, "horizon": 1440, "grid_step": 30}

    def start(self, count, rng):
        return {"rate": rng.uniform(0.1, 1, count), "present": rng.poisson(10, count)}

    def move(self, cloud, now, span, rng):
        cloud["arrived"] = rng.poisson(cloud["rate"] * span)
        cloud["gone"] = cloud["sent"] = rng.binomial(cloud["present"], span / 30)
        cloud["present"] += cloud["arrived"] - cloud["gone"]
"""
MINUTES = ("dt=5", "data.time_unit=min", "max_rate=3", "noise_exponent=0")


@pytest.fixture
def covered(read, tmp_path):
    """The span that the filter will set against each value of a counter, and the value."""
    (tmp_path / "ward.py").write_text(WARD)

    def spans(data, *overrides, counter="arrived", **options):
        found, since = [], None
        for _, seen, _ in read(data, *overrides, model="ward.py:Ward", whole=True, **options):
            since = seen.start if since is None else since
            if counter in seen.values:
                found.append((since, seen.end, seen.values[counter]))
            since = since if counter in seen.pending else None
        return found

    return spans


def table(header, rows):
    return f"{header}\n" + "".join(f"{time},{rows[time]}\n" for time in sorted(rows))


@pytest.mark.parametrize("kind", ["file", "pipe"])
@pytest.mark.parametrize("census", [[53, 113], [7, 31, 59, 88, 89, 121], [15, 45, 75, 105]])
@pytest.mark.parametrize("counts", [[30, 60, 90, 120, 150], [30, 60, 150, 180]])
def test_rows_with_only_a_level_change_no_counts_span(covered, kind, census, counts):
    alone = dict.fromkeys(counts, "10,")
    both = table("time,arrived,present", alone | dict.fromkeys(census, ",9"))
    expected = [(time - 30, time, 10) for time in counts]
    assert covered(table("time,arrived,present", alone), kind=kind) == expected
    if 90 in counts:
        assert covered(both, kind=kind) == expected
    else:  # a tally that runs into a gap cannot be used, and none may be misread
        assert set(expected) - {(120, 150, 10)} <= set(covered(both, kind=kind)) <= set(expected)


def test_the_same_in_totals_and_in_a_long_table(covered):
    expected = [(0, 30, 10), (30, 60, 11), (60, 90, 12)]
    totals = {0: "100,", 30: "110,", 53: ",9", 60: "121,", 61: ",9", 90: "133,"}
    assert covered(table("time,arrived_total,present", totals)) == expected
    long = {30: "arrived,10", 53: "present,9", 60: "arrived,11", 90: "arrived,12"}
    assert covered(table("time,sensor,value", long)) == expected


def test_a_count_that_was_due_and_is_empty_is_lost(covered):
    data = table("time,arrived,present", {30: "10,9", 60: ",9", 90: "12,9", 120: "9,9"})
    assert covered(data) == [(0, 30, 10), (60, 90, 12), (90, 120, 9)]
    assert covered(data, "data.empty_counts=later")[1] == (30, 90, 12)


def test_counts_at_uneven_times_cover_all_since_their_last(covered):
    counts = dict.fromkeys((30, 52, 97, 115, 170), "10,") | dict.fromkeys((40, 82, 145), ",9")
    spans = [span[:2] for span in covered(table("time,arrived,present", counts))]
    assert spans == [(0, 30), (30, 52), (52, 97), (97, 115), (115, 170)]


def test_a_counter_with_a_slower_beat(covered, read):
    def data(name):
        rows = {time: f"10,{30 if time % 90 == 0 else ''}" for time in range(30, 391, 30)}
        return table(f"time,arrived,{name}", rows)

    expected = [(time - 90, time, 30) for time in (90, 180, 270, 360)]
    assert covered(data("gone"), "sensors=[arrived, gone]", counter="gone") == expected
    assert "every 90 min" in read.said
    assert covered(data("sent"), "sensors=[arrived, sent]", counter="sent", kind="pipe") == expected
    lost = covered(
        data("gone"), "sensors=[arrived, gone]", "data.empty_counts=lost", counter="gone"
    )
    assert lost[0] == (60, 90, 30)


def test_a_census_leaves_the_estimated_rate_where_it_was(run):
    Path("ward.py").write_text(WARD)
    rows = dict.fromkeys(range(30, 601, 30), "10,") | dict.fromkeys(range(53, 600, 60), ",10")
    result = run(table("time,arrived,present", rows), study="model: ward.py:Ward\nset: {N: 2000}")
    assert result.table.rate.iloc[-1] == pytest.approx(1 / 3, abs=0.03)


@pytest.mark.parametrize("value", ["2.5", "-1"])
@pytest.mark.parametrize("header", ["arrived", "arrived_total"])
def test_a_poisson_count_is_whole_and_not_negative(covered, header, value):
    with pytest.raises(InputError, match=r"line 3: .*whole numbers"):
        covered(f"time,{header},present\n30,3,1.5\n60,{value},1.5\n")


STAFFED = {
    "counts": "time,arrivals,departures,Staff\n5,1,0,2\n10,1,1,\n15,0,1,3\n20,,,3\n25,,,\n30,,,5\n",
    "totals": "time,arrivals_total,departures_total,Staff\n"
    "0,4,4,\n5,5,4,2\n10,6,5,\n15,6,6,3\n25,,,\n30,,,5\n",
    "long": "time,sensor,value\n5,staff,2\n15,staff,3\n25,staff,3\n30,staff,5\n"
    + "".join(f"{t},{name},1\n" for name in ("arrivals", "departures") for t in (5, 10, 15)),
    "steps": "time,activity,staff\n1,arrival,2\n7,arrival,\n12,departure,3\n27,,5\n",
    "log": "entered,left,staff\n1,7,2\n12,14,3\n",
}


@pytest.mark.parametrize("form", STAFFED)
def test_inputs_hold_until_they_change_and_may_reach_into_the_future(read, form):
    timed = read(STAFFED[form], *MINUTES, "inputs.servers=staff", whole=True)
    assert [inputs["servers"] for *_, inputs in timed] == [2, 2, 3]
    future = [] if form == "log" else [(25, "servers", 5)]
    assert read.feed.inputs == [(0, "servers", 2), (10, "servers", 3), *future]
    for wrong in ("0", "2.5", "two"):
        with pytest.raises(InputError, match=r"line [23]: .*(`servers` cannot be|not a number)"):
            read(STAFFED[form].replace(",2\n", f",{wrong}\n", 1), *MINUTES, "inputs.servers=staff")
    with pytest.raises(InputError, match=r"(?i)no (column|row)[^`]*`crew`"):
        read(STAFFED[form], *MINUTES, "inputs.servers=crew")


@pytest.mark.parametrize(
    ("first", "said", "origin"),
    [
        ("5", (), None),
        ("2024-03-14 09:05", (), datetime(2024, 3, 14, 9)),
        ("09:05", (), datetime(2024, 1, 1, 9)),
        ("1710407100000", (), datetime(2024, 3, 14, 9, tzinfo=UTC)),
        ("2024-03-14 10:05", ("data.timezone=Europe/Paris",), datetime(2024, 3, 14, 9, tzinfo=UTC)),
        ("45365.378472", ("data.clock_unit=d",), datetime(2024, 3, 14, 9)),
    ],
)
@pytest.mark.parametrize("kind", ["file", "pipe"])
def test_the_calendar_of_time_zero(read, first, said, origin, kind):
    read(f"time,arrivals,departures\n{first},1,1\n", *MINUTES, *said, kind=kind)
    calendar = read.feed.position.calendar
    assert calendar == read.feed.calendar and (calendar and calendar.origin) == origin


def test_the_calendar_follows_offsets_through_summer_time(read):
    times = pd.date_range("2024-10-26 22:00", periods=60, freq="5min", tz="UTC").tz_convert("CET")
    timed = read(
        "time,arrivals,departures\n" + "".join(f"{t},1,1\n" for t in times), *MINUTES, whole=True
    )
    calendar = pickle.loads(pickle.dumps(read.feed.calendar))
    hours = [calendar.hour_of_week(observation.end) % 24 for _, observation, _ in timed]
    assert hours == pytest.approx([time.hour + time.minute / 60 for time in times])
