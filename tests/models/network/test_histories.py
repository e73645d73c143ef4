"""True histories, storage, and what holds in any network."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ddds_cli import InputError
from ddds_cli.contract.calendar import Calendar
from ddds_cli.contract.schedule import Schedule
from ddds_cli.contract.settings import with_settings
from ddds_cli.contract.surroundings import Surroundings, placed
from ddds_cli.models.network import running
from tests.models.network.networks import CLINIC, history, network

EVERYTHING = """
time_unit: min
classes: {high: {priority: 1}, low: {priority: 2}}
arrivals:
  open:
    to: {a: 0.5, shortest: [b, c]}
    class: {high: {from: 0.1, to: 0.5, jumps_every: 50}, low: rest}
    rate: 0.5
    batch: {1: 0.5, 3: 0.5}
    daily: {00:00: 1, 00:40: 2, 01:30: 0, 02:00: 1}
    level: {sd: 0.3, wanders_over: 60}
  members: {to: b, class: low, population: 4, gap: {gamma: {mean: 10, sd: 4}}}
stations:
  a:
    servers: {daily: {00:00: 3, 00:33: 0, 00:50: 2, 02:00: 4}, new_crew: true}
    time: {weibull: {mean: {from: 1, to: 3, wanders_over: 80}, sd: 1}}
    patience: 12
    balk: {4: 0.5}
    preempt: restart
    becomes: {high: 0.2}
    next: {b: 0.6, a: 0.1}
  b:
    servers: {from: 1, to: 3, jumps_every: 40}
    time: {lognormal: {mean: 2, sd: 2}}
    room: 2
    when_full: block
    patience: {exponential: {mean: 9}}
    preempt: resume
    breakdown: {after: {exponential: {mean: 15}}, repair: 3, only_when_busy: true}
    next: {c: 0.7, b: 0.1}
  c: {time: 1, room: 1, when_full: block, breakdown: {after: 11, repair: 2}, next: {a: 0.2}}
sensors:
  came: {count: entry}
  went: {count: exit}
  into_b: {count: b.arrived}
  from_b: {count: b.left}
estimate: [b.waiting, b.busy, a.blocked, c.down, members.away, a.wait, a.longest_wait]
"""


def test_no_job_is_made_or_lost_and_no_limit_is_passed():
    seen = history(network(EVERYTHING), np.arange(120) * 2.5, 300)
    assert (np.cumsum(seen["came"] - seen["went"], axis=0) == seen["in_system"]).all()
    assert (np.cumsum(seen["into_b"] - seen["from_b"], axis=0) == seen["b"]).all()
    assert (seen["a"] + seen["b"] + seen["c"] == seen["in_system"]).all()
    limits = {"b": 5, "b.busy": 3, "c": 2, "c.down": 1, "members.away": 4}
    assert {name: seen[name].max() for name in limits} == limits
    assert seen["a.blocked"].max() > 1
    assert all(11 < seen[name].max() < 12.001 for name in ("a.wait", "a.longest_wait"))
    assert set(seen["b.servers"].ravel()) == {1, 2, 3}


def test_the_law_does_not_depend_on_how_time_is_cut():
    model = network(EVERYTHING)
    coarse, fine = (history(model, np.linspace(0, 84, n), 3000, n) for n in (2, 61))
    for name in coarse:
        first, second = (
            s[name].sum(0) if name in model.counters else s[name][-1] for s in (coarse, fine)
        )
        assert abs(first.mean() - second.mean()) <= 4 * first.std() * (2 / 3000) ** 0.5, name


def test_a_truth_is_one_path_whatever_is_asked_of_it():
    model = network(EVERYTHING.replace("estimate: [", "estimate: [a.wait_now, "))
    fine, coarse = Schedule(150, 2.5, 1), Schedule(100, 10, 1)
    long, short = (model.simulate(s, np.random.default_rng(3)) for s in (fine, coarse))
    counts, values = long.readings_over(fine.edges), long.values_at(fine.edges[1:])
    assert (np.cumsum(counts["came"] - counts["went"]) == values["in_system"]).all()
    assert values["in_system"].std() > 1
    for name in model.variables:
        assert (short.values_at(coarse.edges[1:])[name] == values[name][3:40:4]).all(), name
    sums = counts["went"][:40].reshape(-1, 4).sum(axis=1)
    assert (short.readings_over(coarse.edges)["went"] == sums).all()


def test_the_wait_of_a_new_job_reaches_into_the_next_shift():
    model = network("""
    stations: {a: {servers: {daily: {08:00: 1, 17:00: 0}}, time: 10, start: 2}}
    estimate: [a.wait_now, a.wait, a.longest_wait, a.utilisation]
    """)
    seen = {name: rows.ravel().tolist() for name, rows in history(model, [0, 60, 495, 510]).items()}
    assert seen["a.wait_now"] == [440, 5, 0]
    assert (seen["a.wait"], seen["a.longest_wait"]) == ([0, 490, 490], [60, 0, 0])
    assert seen["a.utilisation"] == [0, 1, 0]


def test_a_roster_follows_summer_time():
    model = network(
        "stations: {a: {servers: {weekly: {Sun 08:00: 1, Mon: 0}}, time: 10, start: 1}}"
    )
    origin = datetime(2024, 3, 31, tzinfo=ZoneInfo("Europe/Amsterdam"))  # a night of 23 hours
    model = placed(model, Surroundings(Calendar(origin, 60.0)))
    assert history(model, [0, 429.9, 430])["a"].ravel().tolist() == [1, 0]


def test_a_change_reaches_the_work_under_way():
    text = """
    arrivals: {members: {to: a, population: 6, gap: 1}}
    stations: {a: {time: 10}}
    """
    model, rng = network(text, levels=["a.busy", "members.away"]), np.random.default_rng(1)
    cloud = model.advance(model.initial(1, rng), 0, 5, rng)

    def after(values, end):
        changed = with_settings(model, values)
        later = changed.advance(changed.adopt_cloud(cloud, model), 5, end, rng)
        return [changed.measure(later)["a"][0], *(r[0] for r in changed.readings(later).values())]

    assert after({"a.servers": 4}, 6) == [6, 4, 0]
    assert after({"a.time": 4.5}, 6) == [5, 1, 1]
    assert after({"members.population": 8}, 5.5) == [6, 1, 2]
    assert after({"members.population": 4}, 31.5) == [3, 1, 1]
    with pytest.raises(InputError, match="how the network starts"):
        after({"warm_up": 9}, 6)


def test_storage_grows_with_a_queue_up_to_a_stated_limit(monkeypatch):
    model = network(CLINIC, {"walk_in.rate": 100, "triage.servers": 0})
    seen = history(model, [0, 1, 60, 61], 20)
    assert (seen["arrivals"].cumsum(axis=0) == seen["triage"]).all()
    assert seen["triage"][-1].mean() == pytest.approx(6100, rel=0.02)
    with pytest.raises(InputError, match="about a million jobs"):
        history(model, [0, 11_000])
    monkeypatch.setattr(running, "MOST_STORED", 50_000)
    with pytest.raises(InputError, match="over 50,000 jobs"):
        history(model, [0, 60], 20)


def test_endless_events_end_with_a_message(monkeypatch):
    monkeypatch.setattr(running, "MOST_EVENTS", 10_000)
    with pytest.raises(InputError, match="a loop of very short ones"):
        history(network("stations: {a: {time: 1e-30, start: 1, next: a}}"), [0, 1])
