"""Mistakes in a network file, and the forms in which a right one is saved."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ddds_cli import InputError, load_study
from ddds_cli.contract.schedule import Schedule
from ddds_cli.models.network.source import NetworkFile
from tests.models.network.networks import CLINIC, history, network

LAB = "lab: {servers: unlimited, time: {fixed: 20}}"
MISTAKES = [
    ("next: doctor", "next: docter", 5, "Did you mean `doctor`"),
    ("{lab: 0.3}", "{lab: 0.7, triage: 0.4}", 10, "add up to 1.1"),
    ("{lab: 0.3}", "{lab: {from: 0.2, to: 0.8}, triage: 0.4}", 10, "add up to 1.2"),
    ("{lab: 0.3}", "{lab: 30}", 10, "at most 1"),
    ("{lab: 0.3}", "{lab: 0,3}", 10, "decimal comma"),
    ("{lab: 0.3}", "{lab: 0.3, Lab: 0.1}", 10, "twice"),
    ("{lab: 0.3}", "exit", 11, "No job reaches `lab`"),
    ("{lab: 0.3}", "{shortest: [lab]}", 10, "nothing to choose from"),
    (LAB, "lab: {time: 0, next: {lab: 0.5}}", 11, "round `lab` in no time"),
    (LAB, "lab: {servers: 2}", 11, "has no `time`"),
    (LAB, "lab: {time: 1, when_full: block}", 11, "no effect without `room`"),
    (LAB, "lab: {time: 1, preempt: resume}", 11, "no effect without `classes`"),
    (LAB, "lab: {time: 1, room: 1, start: 3}", 11, "can hold 2"),
    (LAB, "lab: {time: 1, breakdown: {after: 0, repair: 0}}", 11, "in no time"),
    (LAB, LAB + "\n  exit: {time: 1}", 12, "a meaning of its own"),
    (LAB, LAB + "\n  walk_in: {time: 1}", 12, "twice"),
    (LAB, LAB + "\n  <b>: {time: 1}", 12, "cannot be a name"),
    ("servers: 3", "servers: 2.5", 7, "whole number"),
    ("servers: 3", "sevrers: 3", 7, "Did you mean `servers`"),
    ("servers: 3", "servers: {08:00: 3}", 7, "`daily` or `weekly`"),
    ("servers: 3", "servers: {daily: {25:00: 3}}", 7, "no time of the day"),
    ("servers: 3", "servers: {daily: {8:00: 3, 08:00: 2}}", 7, "twice"),
    ("servers: 3", "servers: {weekly: []}", 7, "0 entries"),
    ("{exponential: {mean: 9}}", "{exponential: 9}", 8, "{exponential: {mean: 4}}"),
    ("{exponential: {mean: 9}}", "{exponental: {mean: 9}}", 8, "Did you mean `exponential`"),
    ("{exponential: {mean: 9}}", "{normal: {mean: 1, sd: 2}}", 8, "try gamma"),
    ("{exponential: {mean: 9}}", "{uniform: {min: 3, max: 2}}", 8, "is above"),
    ("{exponential: {mean: 9}}", "{empirical: [3, 2]}", 8, "no quantiles"),
    ("{exponential: {mean: 9}}", "{gamma: {mean: 9}}", 8, "has no `sd`"),
    ("mean: 9", "mean: 9 min", 8, "without a unit"),
    ("rate: 0.3", "rate: -1", 3, "at least 0"),
    ("rate: 0.3", "rate: 0.3, gap: 2", 3, "either `rate` or `gap`"),
    ("rate: 0.3", "rate: {from: 0.6, to: 0.1}", 3, "runs from 0.6 to 0.1"),
    ("rate: 0.3", "rate: {from: 0, to: 1, log: true}", 3, "cannot reach 0"),
    ("to: triage", "to: {triage: 0.5, doctor: 0.3}", 3, "Make their sum 1"),
    ("count: exit", "count: doctor", 14, "`doctor.arrived` or `doctor.served`"),
    ("count: exit", "count: lab.gave_up", 14, "always be 0"),
    ("count: exit", "count: lab -> triage", 14, "always be 0"),
    ("count: exit", "count: exit, errors: poisson, scale: 2", 14, "no effect"),
    ("level: doctor", "level: doctor.wait_now", 15, "in the future"),
    ("at_doctor:", "lab:", 15, "a variable already"),
    ("time_unit: min", "time_unit: mins.", 1, "no unit of time"),
    ("time_unit: min", "model: queue", 1, "belongs in a study"),
    ("time_unit: min\n", "", 1, "has no `time_unit`"),
    (CLINIC, "", 1, "empty"),
    (LAB, LAB + "".join(f"\n  s{k}: {{time: 1}}" for k in range(198)), 209, "at most 200"),
]


@pytest.mark.parametrize(("old", "new", "line", "said"), MISTAKES, ids=lambda x: str(x)[:24])
def test_a_mistake_is_named_with_its_line(write_study, old, new, line, said):
    path = write_study(CLINIC.replace(old, new), "clinic.yaml")
    with pytest.raises(InputError) as caught:
        load_study(write_study("model: clinic.yaml"))
    assert str(caught.value).startswith(f"{path}, line {line}: ")
    assert said in str(caught.value)


def test_a_level_of_a_sweep_is_checked_at_its_line(write_study):
    write_study(CLINIC.replace("{lab: 0.3}", "{lab: 0.3, triage: 0.2}"), "clinic.yaml")
    with pytest.raises(InputError, match=r"study.yaml, line 3: .*add up to 1.1"):
        load_study(write_study("model: clinic.yaml\nsweep:\n  doctor.next.triage: [0.1, 0.8]"))


def test_the_fingerprint_follows_what_the_file_says():
    def fingerprint(text, encoding="utf-8", name="a.yaml"):
        return NetworkFile(text.encode(encoding), name).fingerprint

    same = [
        fingerprint(CLINIC, name="elsewhere/b.yml"),
        fingerprint("# a comment\n" + CLINIC.replace("\n", "  \r\n"), "utf-8-sig"),
        fingerprint(CLINIC.replace("\n  ", "\n\t").replace("servers", "Servers"), "utf-16"),
        fingerprint(CLINIC.replace("0.3", "3e-1").replace(" ", "\u00a0")),
    ]
    assert set(same) == {fingerprint(CLINIC)}
    edits = [("0.3", "0.4"), ("lognormal", "gamma"), ("level: doctor", "busy: doctor")]
    assert len({fingerprint(CLINIC.replace(*edit)) for edit in [*edits, ("", "")]}) == 4


WORDS = ["", "0", "-1", "1e12", "[]", "[1, 2]", "{}", "{from: 1, to: 2}", "rest", "lab", "exit"]
WORDS += ["{daily: [0]}", "{lab: rest}", "unlimited", "null", "{1: 1}", "[[lab]]", "lab.wait"]


@settings(max_examples=80)
@given(st.integers(0, CLINIC.count(": ") - 1), st.sampled_from(WORDS))
def test_any_value_anywhere_is_refused_or_runs(position, word):
    parts = CLINIC.split(": ")
    value = parts[position + 1]
    end = min(k for k in (*map(value.find, ",}\n"), len(value)) if k >= 0)
    parts[position + 1] = word + value[end:]
    try:
        model = network(": ".join(parts))
        model.check_schedule(Schedule(10, 5, 5))
    except InputError:
        return
    assert (history(model, [0, 5, 10], 3)["in_system"] >= 0).all()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("rate: 0.3", "rate: 0.49", None),
        ("rate: 0.3", "rate: 0.6", "`triage` cannot keep up: its jobs need 2.4 servers"),
        ("servers: 2", "servers: {daily: {08:00: 2, 20:00: 0}}", "and it has 1."),
        ("servers: 2", "servers: 1, room: 9", None),
        ("servers: 2", "servers: 2, breakdown: {after: 10, repair: 10}", "and it has 1."),
        (LAB, "lab: {time: 20, room: 2, when_full: block}", None),  # those held up give up
        (LAB, "lab: {time: 20}", "`lab` cannot keep up"),
    ],
)
def test_a_station_that_cannot_keep_up_is_named(old, new, said):
    cautions = network(CLINIC.replace(old, new)).cautions()
    assert [said in caution for caution in cautions] == ([True] if said else [])


def test_stations_that_can_block_each_other_are_named():
    model = network("""
    arrivals: {jobs: {to: a, rate: 0.1}}
    stations:
      a: {time: 1, room: 1, when_full: block, next: b}
      b: {time: 1, room: 1, when_full: block, next: {a: 0.5}}
    """)
    assert "`a` and `b` can block each other" in model.cautions()[0]
