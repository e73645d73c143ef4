"""Networks through the commands, and with the features that studies add."""

import shutil
from io import StringIO
from pathlib import Path
from textwrap import dedent

import pandas as pd
import pytest

from tests.models.network.networks import CLINIC
from tests.test_manual import follow

ROSTERED = CLINIC.replace("servers: 2", "servers: {daily: {00:00: 2, 08:00: 0, 09:00: 1}}").replace(
    "rate: 0.3", "rate: {from: 0.2, to: 0.4}, level: {sd: 0.2, wanders_over: 60}"
)


@pytest.fixture
def clinic(ddds, write_study, monkeypatch):
    """Writes a study of the clinic with these settings and further keys."""
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")

    def write(settings="", rest="", network=CLINIC):
        write_study(network, "clinic.yaml")
        usual = "particles: 100, horizon: 100, dt: 10"
        return write_study(
            f"model: clinic.yaml\nreplications: 2\nset: {{{usual}, {settings}}}\n{rest}"
        )

    return write


def table(result):
    assert result.exit_code == 0, result.stderr
    return pd.read_csv(StringIO(result.stdout))


def test_the_tutorial(ddds, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    follow("tutorials/network.md", ddds)
    runs, blind = (pd.read_parquet(f"results/pharmacy/{name}") for name in ("runs", "baselines"))
    errors = runs.groupby(["dt", "sensors"]).rmse_counter.mean()
    assert errors.max() < blind.rmse_counter.mean()
    assert runs.load_counter.between(0.5, 1).all()
    assert "The network" in Path("results/pharmacy/analysis/report.html").read_text("utf-8")
    usual, more = pd.read_csv("as-it-is.csv"), pd.read_csv("one-more.csv")
    assert usual.counter.equals(more.counter)
    assert (more["counter.wait_now_forecast"] < usual["counter.wait_now_forecast"]).all()


@pytest.mark.parametrize("name", ["helpdesk", "emergency", "assembly"])
def test_the_examples_are_sound(ddds, name):
    assert ddds("init", name).stdout.split() == [f"{name}.yaml", f"{name}-network.yaml"]
    checked = ddds("check", f"{name}.yaml", "--set", "horizon=30")
    assert "no fault found" in checked.stdout and "warning" not in checked.stderr


def test_a_stored_study_runs_anywhere_and_notices_a_changed_network(ddds, clinic):
    study = clinic("truth.doctor.time.mean: 12", "sweep: {triage.servers: [1, unlimited]}")
    swept = ddds("sweep", study)
    assert "`triage` cannot keep up" in swept.stderr
    shutil.copytree("results/study", "moved")
    assert ddds("sweep", "moved/study.yaml", "--out", "again").exit_code == 0
    first, second = (
        pd.read_parquet(f"{out}/study/runs").set_index("run_id").sort_index().rmse_doctor
        for out in ("results", "again")
    )
    assert len(first) == 4 and first.equals(second)
    Path("clinic.yaml").write_text("# a comment changes nothing\n" + CLINIC)
    assert ddds("sweep", study).exit_code == 0
    Path("clinic.yaml").write_text(CLINIC.replace("lognormal", "gamma"))
    assert ddds("sweep", study).exit_code == 2


@pytest.mark.parametrize(("levels", "score"), [("dt", "grid_station"), ("particles", "station")])
def test_stale_estimates_count_only_where_dt_is_swept(ddds, write_study, levels, score):
    write_study(CLINIC, "clinic.yaml")
    study = "model: clinic.yaml\nname: x\nreplications: 2\nset: {horizon: 100}\n"
    ddds("sweep", write_study(f"{study}sweep: {{{levels}: [10, 20]}}"), "--jobs", 1)
    assert f"by {score}_rmse" in ddds("analyze", "results/x", "--no-files").stdout


def test_a_lone_station_is_scored_once(ddds, clinic):
    network = """
    time_unit: min
    arrivals: {jobs: {to: desk, rate: 0.2}}
    stations: {desk: {servers: 1, time: {exponential: {mean: 4}}}}
    sensors: {came: {count: entry}, left: {count: exit}}
    """
    study = clinic(network=dedent(network))
    Path("counts.csv").write_text(ddds("emulate", study, "--speed", 0, "--truth", "t.csv").stdout)
    said = ddds("assimilate", study, "counts.csv", "--truth", "t.csv", "--report", "r.html").stderr
    assert said.count(": RMSE") == 1 and "desk and in_system: RMSE" in said
    assert Path("r.html").read_text("utf-8").count("desk and in_system") == 1


def test_an_input_drives_the_truth_and_the_filter(ddds, clinic):
    inputs = "inputs: {triage.servers: {0: 0, 55: 30}, walk_in.rate: {0: 1, 35: 0}}"
    hidden = CLINIC.replace("rate: 0.3", "rate: {from: 0.2, to: 0.4}")
    assert ddds("sweep", clinic(rest=inputs, network=hidden)).exit_code == 0
    paths = pd.read_parquet("results/study/trajectories").query("variable == 'triage'")
    by_time = paths.groupby("time")[["truth", "estimate"]].mean()
    assert (by_time.loc[50] > 25).all() and (by_time.loc[80] < 0.1).all()
    assert by_time.truth[40] == by_time.truth[50]


def stamped(rows):
    times = pd.date_range("2024-03-05 07:40", periods=rows, freq="10min")
    lines = [f"{time},3,{k % 3},{'' if k % 2 else 2},{3 + k // 9}" for k, time in enumerate(times)]
    return "\n".join(["time,arrivals,departures,at_doctor,staff", *lines, ""])


@pytest.mark.parametrize("kind", ["bootstrap", "adaptive", "staged"])
def test_a_checkpoint_with_the_clock_an_input_and_a_what_if(ddds, clinic, kind):
    settings = f"filter: {kind}, smoothing_lag: 10"
    study = clinic(
        settings, "inputs: {doctor.servers: staff}", ROSTERED + "estimate: triage.wait_now"
    )
    options = ("--forecast", "20", "--set", "triage.extra_servers=2", "-q")
    Path("all.csv").write_text(stamped(12))
    whole = table(ddds("assimilate", study, "all.csv", *options))
    for rows in (5, 12):
        Path("part.csv").write_text(stamped(rows))
        saving = ("--checkpoint", "saved", "--out", "out.csv")
        assert ddds("assimilate", study, "part.csv", *options, *saving).exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), whole)
    closed = whole[whole.time.str.contains("08:50")].iloc[0]
    assert closed.triage > 10 and closed["triage.wait_now"] > 40
    assert closed.triage_forecast < closed.triage - 2


def test_a_slow_counter_beside_quick_ones(ddds, clinic):
    slow = CLINIC.replace("{count: walk_in}", "{count: walk_in, every: 30}")
    study = clinic("noise: 0.3, sensors: [arrivals, departures]", network=slow)
    assert ddds("sweep", study, "--set", "particles=300").exit_code == 0
    paths = pd.read_parquet("results/study/trajectories")
    told = paths[(paths.variable == "in_system") & (paths.time % 30 == 0)]
    assert (told.truth - told.estimate).abs().mean() < 0.8


def test_assimilate_gives_the_same_rows_on_any_number_of_cores(ddds, clinic):
    study = clinic()
    Path("data.csv").write_text(ddds("emulate", study, "--speed", "0").stdout)
    one, two = (
        table(ddds("assimilate", study, "data.csv", "--set", "particles=1200", "--jobs", jobs))
        for jobs in (1, 2)
    )
    assert len(one) == 10 and one.equals(two)


def test_what_cannot_work_is_refused(ddds, clinic, write_study):
    clinic()
    assert "model: clinic.yaml" in ddds("sweep", "clinic.yaml").stderr
    staged = ddds("sweep", write_study("model: queue\nset: {filter: staged}"))
    assert staged.exit_code == 2 and "line 2" in staged.stderr
